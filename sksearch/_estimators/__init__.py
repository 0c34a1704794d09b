"""The public estimators: arguments, docstrings and wiring."""
