"""The default of Hyperband and HyperJump where folds are a budget too."""
