"""One penalty per group of columns, for `feature_groups`."""
