"""The default policies, which depart from the papers where that measures better."""
