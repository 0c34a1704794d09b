"""Warm-started solvers for linear models with an L1 or elastic-net penalty."""
