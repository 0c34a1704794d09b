"""
Gradient boosting over distributions
====================================

Promoted models keep the trees that they have.
"""

from scipy.stats import loguniform, randint
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import train_test_split

from sksearch import HyperJumpSearchCV

X_train, X_test, y_train, y_test = train_test_split(
    *make_friedman1(1500, noise=1, random_state=0), random_state=0
)
space = {"learning_rate": loguniform(0.01, 1), "max_leaf_nodes": randint(2, 20)}
booster = HistGradientBoostingRegressor(max_iter=81, random_state=0)
search = HyperJumpSearchCV(booster, space, cv=3, random_state=0)
print(f"At most {search.plan(X_train, y_train).cost:.0f} full fits' worth of trees.")

search.fit(X_train, y_train)
skipped = sum(jump["evaluations_saved"] for jump in search.jumps_)
print(f"Budget: {search.resource_}. Jumps skipped {skipped} evaluations.")
print(f"{search.best_params_}: test R² {search.score(X_test, y_test):.4f}")
