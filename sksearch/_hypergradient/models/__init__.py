"""The estimators that can be tuned, one kind per file."""
