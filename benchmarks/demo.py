"""One search with three classes, on data that scikit-learn ships: scripts/demo"""

import time
from typing import Any

from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, ParameterGrid, train_test_split

import sksearch

GRID = {
    "n_estimators": [25, 50, 100],
    "max_depth": [None, 5, 10],
    "min_samples_leaf": [1, 4],
}


def compare(grid: dict[str, list[Any]]) -> None:
    X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
    forest, seconds = RandomForestClassifier(random_state=0), []
    print(f"A random forest on {len(X):,} digits: {len(ParameterGrid(grid))} settings, five folds.")
    searches = {
        "scikit-learn's GridSearchCV": GridSearchCV(forest, grid),
        "sksearch.GridSearchCV": sksearch.GridSearchCV(forest, grid),
        "sksearch.HyperbandSearchCV": sksearch.HyperbandSearchCV(forest, grid, random_state=0),
    }
    for name, search in searches.items():
        print(f"{name:28}", end="", flush=True)
        start = time.perf_counter()
        search.fit(X, y)
        seconds.append(time.perf_counter() - start)
        accuracies = f"{search.best_score_:.4f}, on unseen rows {search.score(X_test, y_test):.4f}"
        speed = f"{seconds[-1]:5.1f} s ({seconds[0] / seconds[-1]:4.1f}x)"
        print(f"{speed}, cross-validated accuracy {accuracies}")


if __name__ == "__main__":
    compare(GRID)
