"""Measurements of sksearch beside its peers. Run each as ``python -m benchmarks.<name>``."""
