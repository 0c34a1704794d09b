"""Hyperband: the published brackets, the infinite horizon, and the default."""
