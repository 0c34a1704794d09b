"""One fit that is asked for, as the sharing rules see it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from sksearch._budgets.configuring import configured
from sksearch._budgets.freezing import PausedModel
from sksearch._sharing.known_models import Values, built_from, checked_values
from sksearch._space.dimensions import identity_of
from sksearch._trials import Fit


class StepBudget(NamedTuple):
    """How far to train, where a parameter is the search's budget."""

    parameter: str
    target: int
    full: int | None  # its value at the full budget, by which a net may plan its learning rate
    is_searched: bool  # whether the space holds the parameter too
    will_pause: bool
    paused: PausedModel | None = None  # from a smaller budget


@dataclass(eq=False, kw_only=True)
class Setting:
    """`params` are yet to be set on a clone of `base`. A rule changes neither; it makes a copy.

    Building an estimator costs as much as a small fit, so rules read `values` where they can.
    """

    fit: Fit
    base: Any
    params: dict[str, Any]
    choices: dict[str, Hashable]  # stand for the values in `params`, also in another process
    scope: tuple[Any, ...] = ()  # the choices that shaped the data on its way to `base`
    budget: StepBudget | None = None
    n_features: int | None = None  # of the data that reach `base`, once that is known
    fit_params: dict[str, Any]  # those that would reach `base`, for all rows
    scorer: Any
    has_score_params: bool
    needs_model: bool  # False if the scorer reads only predictions
    keys: dict[Any, Any] = field(default_factory=dict, init=False)  # by rule

    @cached_property
    def identity(self) -> Hashable:
        return self.scope, frozenset(self.choices.items())

    @cached_property
    def model(self) -> Any:
        """The configured estimator, to look at. `build` gives one to fit."""
        return self.build()

    @cached_property
    def values(self) -> Values:
        """All its parameters. Empty unless the model is a known one, and they are valid."""
        return checked_values(self.base, self.params)

    @property
    def will_pause(self) -> bool:
        return self.budget is not None and self.budget.will_pause

    def is_known_among(self, classes: tuple[type, ...]) -> bool:
        return type(self.base) in classes and bool(self.values)

    def build(self) -> Any:
        quick = built_from(self.base, self.values) if vars(self).get("values") else None
        return configured(self.base, self.params) if quick is None else quick

    def changed(self, **fields: Any) -> "Setting":
        """As `dataclasses.replace`, which takes several times as long."""
        other = object.__new__(Setting)
        state = other.__dict__ = vars(self) | fields
        state["keys"] = {}
        state.pop("identity", None)
        if "params" in fields or "base" in fields:
            state.pop("model", None)
            state.pop("values", None)
        return other

    def with_params(self, **values: Any) -> "Setting":
        """The values must be numbers, texts or None."""
        choices = {name: identity_of(value) for name, value in values.items()}
        return self.changed(params=self.params | values, choices=self.choices | choices)

    def ignoring(self, names: Iterable[str]) -> "Setting":
        """The same setting, with an identity that does not depend on these parameters."""
        choices = dict(self.choices)
        for name in names:
            choices.pop(name, None)
        return self.changed(choices=choices)

    def marked(self, marks: dict[str, Hashable]) -> "Setting":
        """The same setting, with an identity in which these marks stand for its values."""
        return self.changed(choices=self.choices | marks) if marks else self
