"""
A search that can be stopped
============================

Stop it at any moment. Run it again, and it goes on from there.
"""

from datetime import timedelta

from scipy.stats import loguniform
from sklearn.datasets import load_digits
from sklearn.svm import SVC

from sksearch import HyperbandSearchCV

search = HyperbandSearchCV(
    SVC(),
    {"C": loguniform(0.01, 1000), "gamma": loguniform(1e-6, 0.1)},
    n_iter=40,
    cv=3,
    checkpoint="digits-search.sqlite",
    max_time=timedelta(minutes=10),
    verbose=1,
)
try:
    search.fit(*load_digits(return_X_y=True))
except KeyboardInterrupt:
    print("Stopped. Every finished fit is in digits-search.sqlite.")
else:
    print(f"{search.best_params_}: accuracy {search.best_score_:.4f}")
