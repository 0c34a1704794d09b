"""Finished fits in a file, from which a search resumes."""
