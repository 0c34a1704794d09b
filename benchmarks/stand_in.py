"""The base of the benchmarks' estimators whose scores are looked up or computed, not learnt."""

from typing import Any, Self

from sklearn.base import BaseEstimator


class StandIn(BaseEstimator):
    """It takes any parameters. A pipeline's names have "__" in them, but are not nested here."""

    def __init__(self, **params: Any) -> None:
        vars(self).update(params)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if not (k.startswith("_") or k.endswith("_"))}

    def set_params(self, **params: Any) -> Self:
        vars(self).update(params)
        return self

    def fit(self, X: Any, y: Any = None) -> Self:
        return self
