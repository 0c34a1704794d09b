"""Sampling a search space, and encoding it as numbers and as bits."""
