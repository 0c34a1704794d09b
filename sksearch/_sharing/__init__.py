"""Doing the common work of several fits once, with no change in any score."""
