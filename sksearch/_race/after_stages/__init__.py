"""Harmonica's default base search."""
