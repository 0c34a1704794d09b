"""The defaults without racing over folds: with one split, or with `racing=False`."""
