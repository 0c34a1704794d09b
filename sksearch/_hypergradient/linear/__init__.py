"""Inexact, warm-started solvers for linear models with a smooth loss and an L2 penalty."""
