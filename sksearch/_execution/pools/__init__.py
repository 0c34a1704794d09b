"""Where fits run: in this process, on joblib's workers, or on Dask."""
