"""Harmonica: sparse recovery in stages."""
