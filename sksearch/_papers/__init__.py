"""The published algorithms, each to be read beside its paper."""
