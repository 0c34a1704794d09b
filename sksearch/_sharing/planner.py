"""Sharing as the driver sees it: which rows come free with a trial, and which fits go together."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sksearch._budgets.freezing import PausedModel
from sksearch._compat import only_reads_predictions
from sksearch._inputs import Inputs, rows_and_columns
from sksearch._resource import Resource
from sksearch._sharing.chain import Chain, Keys
from sksearch._sharing.companions import Companions
from sksearch._sharing.description import describe_sharing
from sksearch._sharing.families import Families
from sksearch._sharing.setting import Setting, StepBudget
from sksearch._space.candidates import Candidates
from sksearch._trials import Fit, Trial


class Order(NamedTuple):
    """A setting without the estimator and the data, which a worker has already."""

    fit: Fit
    params: dict[str, Any]
    choices: dict[str, Any]
    budget: StepBudget | None
    steps: int  # orders the fits that one model serves

    @property
    def paused(self) -> PausedModel | None:
        return self.budget and self.budget.paused

    def resuming(self, paused: PausedModel | None) -> "Order":
        return self._replace(budget=self.budget and self.budget._replace(paused=paused))

    def setting(self, estimator: Any, inputs: Inputs) -> Setting:
        return Setting(
            fit=self.fit,
            base=estimator,
            params=self.params,
            choices=self.choices,
            budget=self.budget,
            n_features=None if inputs.is_square else rows_and_columns(inputs.X)[1],
            fit_params=inputs.fit_params,
            scorer=inputs.scorer,
            has_score_params=bool(inputs.score_params),
            needs_model=not only_reads_predictions(inputs.scorer),
        )


@dataclass(kw_only=True)
class Planner:
    chain: Chain
    estimator: Any
    inputs: Inputs
    candidates: Candidates
    resource: Resource
    families: Families | None = None
    companions: Companions | None = None

    def __post_init__(self) -> None:
        self._keys: dict[tuple[int, int], Keys] = {}

    def rows_for(self, trial: Trial) -> list[Trial]:
        """The trial, and those of the settings that come free with it."""
        others = self.companions.of(trial.candidate) if self.companions else ()
        alike = [trial, *(replace(trial, candidate=each) for each in others)]
        return [row for each in alike for row in self._with_smaller_counts(each)]

    def _with_smaller_counts(self, trial: Trial) -> list[Trial]:
        if not self.families:
            return [trial]
        smaller, full = self.families.smaller(trial.candidate), self.resource.maximum or 0
        if not self._is_budget_searched(trial.candidate):
            return [trial, *(replace(trial, candidate=each) for each in smaller)]
        passed = [
            replace(trial, candidate=each, resources=full)
            for each in [trial.candidate, *smaller]
            if self._count_of(each)[1] <= trial.resources or trial.resources == full
        ]
        is_own_passed = passed and passed[0].candidate == trial.candidate
        return passed if is_own_passed else [trial, *passed]

    def find_companions(self) -> Companions | None:
        """From now on, each trial of one of them brings the others' rows."""
        chain = Chain([rule for rule in self.chain.rules if rule.is_free])

        def key(params: dict[str, Any]) -> tuple[Hashable, bool]:
            order = Order(Fit(0, 0, 0), params, self.candidates.choices_in(params), None, 0)
            last, is_shortened = order.setting(self.estimator, self.inputs), False
            for _, before, after in chain.applied(last):
                if after:
                    is_shortened |= after.scope == before.scope and after.choices != before.choices
                    last = after
            return last.identity, is_shortened

        if self.families:
            self.companions = Companions.find(self.candidates, self.families, key)
        return self.companions

    def _count_of(self, candidate: int) -> tuple[str, int]:
        return (self.families.count_of(candidate) if self.families else None) or ("", 0)

    def _is_budget_searched(self, candidate: int) -> bool:
        """Whether the space holds the very count that serves as the budget."""
        return self._count_of(candidate)[0] == self.resource.name

    def model_of(self, candidate: int) -> Hashable:
        """Under which its paused models are kept."""
        if self.families and self._is_budget_searched(candidate):
            return self.families.key(candidate)
        return candidate

    def order(self, fit: Fit) -> Order:
        resource, candidate = self.resource, fit.candidate
        params, choices = self.candidates.params[candidate], self.candidates.choices[candidate]
        name, count = self._count_of(candidate)
        if resource.is_rows:
            return Order(fit, params, choices, None, count)
        is_full, is_searched = fit.resources == resource.maximum, name == resource.name
        if not (is_full and resource.is_own_setting):
            params = params | {resource.name: fit.resources}
            choices = choices | {resource.name: -fit.resources}  # the space's are not negative
        target = int(params.get(resource.name, fit.resources))
        full = count if is_searched else resource.maximum
        budget = StepBudget(resource.name, target, full, is_searched, will_pause=not is_full)
        return Order(fit, params, choices, budget, count if name and not is_searched else target)

    def refit(self, model: Any, data: tuple[Any, ...]) -> None:
        """Fit a configured model on all the rows."""
        setting = Order(Fit(0, 0, 0), {}, {}, None, 0).setting(model, self.inputs)
        self.chain.refit(setting.changed(needs_model=True), data)

    def sharing(self, candidates: Iterable[int]) -> list[str]:
        """Sentences on what the fits of these candidates have in common."""
        full = self.resource.maximum or self.resource.minimum
        orders = (self.order(Fit(candidate, full, 0)) for candidate in candidates)
        return describe_sharing(
            self.chain, [o.setting(self.estimator, self.inputs) for o in orders]
        )

    def keys(self, fit: Fit) -> Keys:
        """They hold for any fold.

        Hashes take a fifth of the memory. A collision would only put unrelated fits in one task,
        where the rules tell them apart.
        """
        if fit[:2] not in self._keys:
            setting = self.order(fit).setting(self.estimator, self.inputs)
            rows = fit.resources if self.resource.is_rows else None
            self._keys[fit[:2]] = Keys(
                *(None if key is None else hash((key, rows)) for key in self.chain.keys(setting))
            )
        return self._keys[fit[:2]]
