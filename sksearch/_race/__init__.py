"""The default policy, which departs from the papers where that measures better."""
