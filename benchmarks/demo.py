"""An everyday job beside GridSearchCV, on data that scikit-learn ships: scripts/demo"""

import time
from typing import Any

from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, ParameterGrid, train_test_split

from sksearch import HyperbandSearchCV

GRID = {
    "n_estimators": [50, 100, 200],
    "max_depth": [None, 5, 10],
    "min_samples_split": [2, 10],
    "min_samples_leaf": [1, 2, 4],
}


def compare(grid: dict[str, list[Any]]) -> None:
    X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
    forest, seconds = RandomForestClassifier(random_state=0), []
    print(f"A random forest on {len(X):,} digits: {len(ParameterGrid(grid))} settings, five folds.")
    for search in HyperbandSearchCV(forest, grid, random_state=0), GridSearchCV(forest, grid):
        print(f"{type(search).__name__:18}", end="", flush=True)
        start = time.perf_counter()
        search.fit(X, y)
        seconds.append(time.perf_counter() - start)
        accuracies = f"{search.best_score_:.4f}, on unseen rows {search.score(X_test, y_test):.4f}"
        print(f"{seconds[-1]:5.1f} s, cross-validated accuracy {accuracies}")
    print(f"The speed-up is {seconds[1] / seconds[0]:.1f}.")


if __name__ == "__main__":
    compare(GRID)
