"""Ten grids of the kind and size that people tune every day, with five folds."""
