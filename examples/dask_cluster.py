"""
A search on a Dask cluster
==========================

For a real cluster, pass its scheduler's address to ``Client``.
"""

from distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn.datasets import load_digits
from sklearn.svm import SVC

from sksearch import HyperbandSearchCV

if __name__ == "__main__":
    grid = {"C": [0.1, 1, 10, 100], "gamma": [1e-5, 1e-4, 1e-3, 1e-2]}
    search = HyperbandSearchCV(SVC(), grid, cv=3, random_state=0)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster),
        parallel_config(backend="dask"),
    ):
        search.fit(*load_digits(return_X_y=True))
    print(f"{search.best_params_}: accuracy {search.best_score_:.4f}")
