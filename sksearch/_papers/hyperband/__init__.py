"""Hyperband: its brackets, and the infinite horizon."""
