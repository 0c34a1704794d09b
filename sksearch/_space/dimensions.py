"""One parameter of a space, laid out on the unit interval.

A coordinate is a quantile: a rank among listed values, or a probability of a distribution. That
puts log-spaced lists and log distributions on the scale that the user had in mind.
"""

import math
from bisect import bisect_left
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, Protocol

import numpy as np
from scipy import stats

from sksearch._space.distributions import EvenSteps

_MAX_ONE_HOT = 32
_MAX_CHOICE_BITS = 8
_DISTRIBUTION_BITS = 3
_MAX_CATEGORY_NEIGHBOURS = 8
_NEIGHBOUR_QUANTILE_STEP = 0.1
_EDGE = 1e-9  # keeps the quantiles of unbounded distributions finite
_ORDER_STATISTICS = 32


class Dimension(Protocol):
    name: str
    size: float  # the number of distinct values; may be infinite
    n_bits: int

    def snap(self, unit: np.ndarray) -> np.ndarray:
        """Move coordinates that mean the same value onto one coordinate."""

    def value(self, coordinate: float) -> Any: ...

    def locate(self, value: Any) -> float:
        """The coordinate of a value, or of the nearest one."""

    def encode(self, coordinates: np.ndarray) -> np.ndarray:
        """Columns whose Euclidean distance suits a surrogate model."""

    def neighbours(self, coordinate: float) -> list[float]: ...

    def is_ordered(self, *coordinates: float) -> bool:
        """Whether the values are numbers, not categories."""

    def from_code(self, codes: np.ndarray, within_cell: np.ndarray) -> np.ndarray:
        """Coordinates for `n_bits`-bit codes, whose highest bit is the coarsest cut."""


def identity_of(value: Any) -> Hashable:
    """Equal for values that configure an estimator alike. 1, 1.0 and True all differ."""
    if isinstance(value, np.number | np.bool_ | np.str_) and value.dtype.kind != "m":
        value = value.item()
    kind = type(value)  # a subclass may hold more than its parent shows
    if value is None or kind in (bool, int, float, str, bytes):
        return kind.__name__, value if value == value else "NaN"
    if kind in (list, tuple):
        return kind.__name__, tuple(map(identity_of, value))
    if kind is dict:
        return dict, tuple((identity_of(key), identity_of(item)) for key, item in value.items())
    if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, value.tobytes()
    return id(value)


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    return is_real and not math.isnan(value)


class Choice:
    """Listed values: the numbers in ascending order, then everything else as categories."""

    def __init__(self, name: str, values: Any) -> None:
        self.name = name
        self.values: Sequence[Any]
        if isinstance(values, range):  # may be far too long to list
            self.values = values if values.step > 0 else values[::-1]
            self._n_numbers = len(values)
            self._ranks = {}
        else:
            distinct = {identity_of(value): value for value in reversed(values)}
            listed = [distinct[key] for key in dict.fromkeys(map(identity_of, values))]
            numbers = sorted(filter(_is_number, listed))
            self.values = numbers + [value for value in listed if not _is_number(value)]
            self._n_numbers = len(numbers)
            self._ranks = {identity_of(value): rank for rank, value in enumerate(self.values)}
        self.size: float = len(self.values)
        self.n_bits = min((len(self.values) - 1).bit_length(), _MAX_CHOICE_BITS)

    def _rank(self, unit: Any) -> Any:
        return np.minimum(np.floor(unit * self.size), self.size - 1)

    def _coordinate(self, rank: Any) -> Any:
        return (rank + 0.5) / self.size

    def snap(self, unit: np.ndarray) -> np.ndarray:
        return self._coordinate(self._rank(unit))

    def value(self, coordinate: float) -> Any:
        return self.values[int(coordinate * self.size)]

    def locate(self, value: Any) -> float:
        rank = self._ranks.get(identity_of(value))
        if rank is None and _is_number(value) and self._n_numbers:
            rank = min(bisect_left(self.values, value, hi=self._n_numbers), self._n_numbers - 1)
        return self._coordinate(rank or 0)

    def encode(self, coordinates: np.ndarray) -> np.ndarray:
        ranks = self._rank(coordinates).astype(np.int64)
        is_number = ranks < self._n_numbers
        order = np.where(is_number, ranks / max(self._n_numbers - 1, 1), 0.5)
        n_categories = len(self.values) - self._n_numbers
        if n_categories <= _MAX_ONE_HOT:
            codes = np.eye(n_categories) / math.sqrt(2)
        else:  # random directions are nearly as far apart as one-hot ones, in fewer columns
            signs = np.random.default_rng(0).choice([-1, 1], (n_categories, _MAX_ONE_HOT))
            codes = signs / math.sqrt(2 * _MAX_ONE_HOT)
        categories = np.zeros((len(ranks), codes.shape[1]))
        categories[~is_number] = codes[ranks[~is_number] - self._n_numbers]
        return np.column_stack([order, categories]) if self._n_numbers else categories

    def neighbours(self, coordinate: float) -> list[float]:
        rank, n_numbers = int(coordinate * self.size), self._n_numbers
        if rank < n_numbers:
            numbers = [other for other in (rank - 1, rank + 1) if 0 <= other < n_numbers]
        else:
            numbers = sorted({0, n_numbers // 2, n_numbers - 1}) if n_numbers else []
        categories = sorted(range(n_numbers, len(self.values)), key=lambda other: abs(other - rank))
        others = [other for other in categories if other != rank][:_MAX_CATEGORY_NEIGHBOURS]
        return [self._coordinate(other) for other in numbers + others]

    def coordinates(self, with_numbers: bool) -> list[float]:
        first = 0 if with_numbers else self._n_numbers
        return [self._coordinate(rank) for rank in range(first, len(self.values))]

    def is_ordered(self, *coordinates: float) -> bool:
        return max(coordinates) * self.size < self._n_numbers

    def from_code(self, codes: np.ndarray, within_cell: np.ndarray) -> np.ndarray:
        # With enough bits a code names one value, so that scores are a function of the bits.
        offset = within_cell if self.size > 2**self.n_bits else 0
        return self.snap((codes + offset) / 2**self.n_bits)


class Sampled:
    """Any object with `rvs`. Its quantiles are approximated by sorting a few draws."""

    size = math.inf
    n_bits = _DISTRIBUTION_BITS

    def __init__(self, name: str, distribution: Any) -> None:
        self.name = name
        self._distribution = distribution

    def _draws(self, coordinate: float) -> list[Any]:
        rng = np.random.RandomState(int(coordinate * 2**52) % 2**32)
        draws = [self._distribution.rvs(random_state=rng) for _ in range(_ORDER_STATISTICS)]
        return sorted(draws) if all(map(_is_number, draws)) else draws

    def snap(self, unit: np.ndarray) -> np.ndarray:
        return np.clip(unit, _EDGE, 1 - _EDGE)

    def value(self, coordinate: float) -> Any:
        # A uniformly chosen order statistic has exactly the distribution of a single draw.
        return self._draws(coordinate)[int(coordinate * _ORDER_STATISTICS)]

    def locate(self, value: Any) -> float:
        draws = self._draws(0.5)
        if not all(map(_is_number, [value, *draws])):
            return 0.5
        return (bisect_left(draws, value) + 0.5) / (_ORDER_STATISTICS + 1)

    def encode(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates[:, None]

    def neighbours(self, coordinate: float) -> list[float]:
        steps = [coordinate - _NEIGHBOUR_QUANTILE_STEP, coordinate + _NEIGHBOUR_QUANTILE_STEP]
        # Rounded, so that a step forth and back returns to the same setting.
        return [float(self.snap(np.round(step, 12))) for step in steps if 0 < step < 1]

    def is_ordered(self, *coordinates: float) -> bool:
        return True

    def from_code(self, codes: np.ndarray, within_cell: np.ndarray) -> np.ndarray:
        return self.snap((codes + within_cell) / 2**self.n_bits)


class Continuous(Sampled):
    """A continuous SciPy distribution."""

    def value(self, coordinate: float) -> Any:
        return self._distribution.ppf(coordinate)

    def locate(self, value: Any) -> float:
        return float(self.snap(self._distribution.cdf(value))) if _is_number(value) else 0.5


class Discrete(Continuous):
    """A discrete SciPy distribution. Each value sits in the middle of its step."""

    def __init__(self, name: str, distribution: Any) -> None:
        super().__init__(name, distribution)
        low, high = distribution.support()
        listed = getattr(getattr(distribution, "dist", distribution), "xk", None)
        self.size = float(high - low + 1) if listed is None else len(listed)
        self.n_bits = math.ceil(math.log2(min(self.size, 2**_DISTRIBUTION_BITS)))

    def snap(self, unit: np.ndarray) -> np.ndarray:
        values = self._distribution.ppf(super().snap(unit))
        return self._distribution.cdf(values) - self._distribution.pmf(values) / 2

    def value(self, coordinate: float) -> Any:
        value = float(self._distribution.ppf(coordinate))
        return int(value) if value.is_integer() else value

    def locate(self, value: Any) -> float:
        top_of_step = self._distribution.cdf(value) if _is_number(value) else 0.5
        return float(self.snap(np.array(top_of_step - _EDGE)))

    def neighbours(self, coordinate: float) -> list[float]:
        half_step = float(self._distribution.pmf(self._distribution.ppf(coordinate))) / 2
        reach = max(_NEIGHBOUR_QUANTILE_STEP, half_step + _EDGE)
        steps = [coordinate - reach, coordinate + reach]
        return [float(self.snap(np.array(step))) for step in steps if 0 < step < 1]


class Stepped(Discrete):
    """Evenly spaced numbers, by their index."""

    def __init__(self, name: str, steps: EvenSteps) -> None:
        super().__init__(name, stats.randint(0, steps.size))
        self._steps = steps

    def value(self, coordinate: float) -> Any:
        return self._steps.value(super().value(coordinate))

    def locate(self, value: Any) -> float:
        if not _is_number(value):
            return super().locate(value)
        return super().locate(np.rint((value - self._steps.low) / self._steps.step))


def every_coordinate(dimension: Dimension) -> np.ndarray:
    """Of a finite one. A distribution's very unlikely values may be missing."""
    unit = (np.arange(4 * dimension.size) + 0.5) / (4 * dimension.size)
    return np.unique(dimension.snap(np.hstack([0, unit, 1])))


def make_dimension(name: str, values: Any) -> Dimension:
    if isinstance(values, EvenSteps):
        return Stepped(name, values)
    if not hasattr(values, "rvs"):
        return Choice(name, values)
    family = getattr(values, "dist", values)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete) or np.ndim(values.ppf(0.5)):
        return Sampled(name, values)
    if np.isnan(values.ppf(0.5)):
        raise ValueError(
            f"The distribution for parameter {name!r} has invalid arguments and yields only NaN. "
            "Check its bounds: loguniform, for one, needs 0 < low < high."
        )
    return (Discrete if isinstance(family, stats.rv_discrete) else Continuous)(name, values)
