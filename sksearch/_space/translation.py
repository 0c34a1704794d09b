"""Optuna's distributions and scikit-optimize's dimensions, in scikit-learn's terms.

They are known by the names of their classes, so that neither library is imported.
"""

from numbers import Integral, Real
from typing import Any

from scipy import stats

from sksearch._space.distributions import EvenSteps, LogRandint
from sksearch._warning import warn_user


def translated(values: Any) -> Any:
    """A list or an object with `rvs`. Anything from elsewhere stays as it is."""
    if type(values) is list:
        return values.copy()  # a fitted search keeps it, whatever the caller does next
    for cls in type(values).__mro__:
        match cls.__module__.partition(".")[0], cls.__name__:
            case "optuna", "CategoricalDistribution":
                return list(values.choices)
            case "optuna", "FloatDistribution":
                return _floats(float(values.low), float(values.high), values.log, values.step)
            case "optuna", "IntDistribution":
                return _integers(int(values.low), int(values.high), values.log, values.step)
            case "skopt", "Categorical":
                return list(values.categories)
            case "skopt", "Real":
                return _floats(float(values.low), float(values.high), values.prior != "uniform")
            case "skopt", "Integer":
                return _integers(int(values.low), int(values.high), values.prior != "uniform")
    return values


def _floats(low: float, high: float, log: bool, step: float | None = None) -> Any:
    if low == high:
        return [low]
    if step:
        return EvenSteps(low, high, step)
    return stats.loguniform(low, high) if log else stats.uniform(low, high - low)


def _integers(low: int, high: int, log: bool, step: int = 1) -> Any:
    if low == high:
        return [low]
    if log:
        return LogRandint(name="log_randint")(low, high)
    return stats.randint(low, high + 1) if step == 1 else EvenSteps(low, high, step)


def warn_of_shorthand(name: str, values: Any) -> None:
    """scikit-optimize reads `(low, high, prior)` as a range, and scikit-learn as three values."""
    match values:
        case (Real() as low, Real() as high, str("uniform" | "log-uniform") as prior):
            kind = "Int" if isinstance(low, Integral) and isinstance(high, Integral) else "Float"
            optuna = f"{kind}Distribution({low}, {high}, log={prior != 'uniform'})"
            if kind == "Int":
                scipy = f"randint({low}, {values[1] + 1})" if prior == "uniform" else ""
            elif prior == "uniform":
                scipy = f"uniform({low}, {values[1] - values[0]:g})"
            else:
                scipy = f"loguniform({low}, {high})"
            warn_user(
                f"The values {values!r} of parameter {name!r} are taken as three choices. For a "
                f"range, write {scipy and f'scipy.stats.{scipy} or '}Optuna's {optuna}."
            )
