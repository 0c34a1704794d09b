"""Kernel ridge regression on one fold, and the scan that finds where to start."""
