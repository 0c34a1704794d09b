"""From the user's metric to a smooth loss to descend on, and to a quick way to compute it."""
