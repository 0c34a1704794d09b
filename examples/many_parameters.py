"""
Thirteen parameters at once
===========================

Harmonica searches a pipeline, and shows which parameters mattered.
"""

from scipy.stats import loguniform
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sksearch import HarmonicaSearchCV

model = Pipeline([("scale", StandardScaler()), ("pca", PCA()), ("svc", SVC())])
space = {
    "scale__with_mean": [False, True],
    "scale__with_std": [False, True],
    "pca__n_components": [2, 5, 15, 40],
    "pca__whiten": [False, True],
    "svc__kernel": ["rbf", "poly", "sigmoid"],
    "svc__C": loguniform(0.01, 100),
    "svc__gamma": ["scale", "auto"],
    "svc__degree": [2, 3],
    "svc__coef0": [0.0, 1.0],
    "svc__shrinking": [False, True],
    "svc__tol": [1e-3, 1e-2],
    "svc__class_weight": [None, "balanced"],
    "svc__cache_size": [100, 200],
}
search = HarmonicaSearchCV(model, space, cv=2, random_state=0).fit(*load_digits(return_X_y=True))

print(f"Cross-validated accuracy: {search.best_score_:.4f}")
for name, share in search.param_importances_.items():
    if share:
        print(f"{share:4.0%}  {name} = {search.best_params_[name]}")
for term in search.terms_:
    print(f"stage {term['stage']}: {term['weight']:+.3f} for {' × '.join(term['parameters'])}")
