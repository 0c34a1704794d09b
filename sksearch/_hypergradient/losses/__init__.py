"""The training losses of the linear models, which also serve as validation losses."""
