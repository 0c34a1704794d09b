"""Small searches with the grids, folds, metrics and sizes of some that people have published."""
