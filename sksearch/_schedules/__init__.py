"""The search algorithms, as ask/tell objects that never train."""
