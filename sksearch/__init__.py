"""Drop-in replacements for GridSearchCV that find as good a model in less time."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sksearch import plot
    from sksearch._estimators.grid import GridSearchCV
    from sksearch._estimators.harmonica import HarmonicaSearchCV
    from sksearch._estimators.hoag import HOAGRegularizationCV
    from sksearch._estimators.hyperband import HyperbandSearchCV
    from sksearch._estimators.hyperjump import HyperJumpSearchCV
    from sksearch._estimators.randomized import RandomizedSearchCV

__version__ = "0.1.0"

__all__ = [
    "GridSearchCV",
    "HOAGRegularizationCV",
    "HarmonicaSearchCV",
    "HyperJumpSearchCV",
    "HyperbandSearchCV",
    "RandomizedSearchCV",
    "plot",
]


def __getattr__(name: str) -> object:
    """On first use, since each worker process imports the package and needs none of them."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "plot":
        return _import_module(f"{__name__}.plot")
    module = name.removesuffix("SearchCV").removesuffix("RegularizationCV").lower()
    return getattr(_import_module(f"{__name__}._estimators.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
