"""Drop-in replacements for GridSearchCV that find as good a model in less time."""

from sksearch import plot
from sksearch._estimators.harmonica import HarmonicaSearchCV
from sksearch._estimators.hoag import HOAGRegularizationCV
from sksearch._estimators.hyperband import HyperbandSearchCV
from sksearch._estimators.hyperjump import HyperJumpSearchCV

__version__ = "0.1.0"

__all__ = [
    "HOAGRegularizationCV",
    "HarmonicaSearchCV",
    "HyperJumpSearchCV",
    "HyperbandSearchCV",
    "plot",
]
