"""Each step before a model is fitted once per fold, and setting of itself and those before it."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from sklearn.utils import get_tags

from sksearch._budgets.contents import content_digest
from sksearch._budgets.nesting import nested_models
from sksearch._budgets.preprocessing import TrainingData
from sksearch._budgets.wrappers import locate_model, params_reaching
from sksearch._randomness import reseed_if_borrowed
from sksearch._sharing.fitted_steps import FittedStep, split_steps
from sksearch._sharing.fold_data import FoldData, Side
from sksearch._sharing.rule import Rest, Rule, Served, grouped
from sksearch._sharing.setting import Setting

_BYTES_PER_ROUTE = 1000


class Steps(Rule):
    is_free = uses_cache = True

    def key(self, setting: Setting) -> Setting | None:
        """That of the model alone, with all other choices in its scope."""
        if (found := locate_model(setting.base, setting.params)) is None:
            return None
        prefix, budget = found.prefix, setting.budget
        inside = {
            name: name.removeprefix(prefix) for name in setting.params if name.startswith(prefix)
        }
        outside = frozenset(item for item in setting.choices.items() if item[0] not in inside)
        if budget and budget.parameter.startswith(prefix):
            budget = budget._replace(parameter=budget.parameter.removeprefix(prefix))
        else:
            budget = None
        # These can be asked for predictions without their steps.
        passes_through = found.is_in_pipelines_only and not setting.has_score_params
        return setting.changed(
            base=found.model,
            params={short: setting.params[name] for name, short in inside.items()},
            choices={short: setting.choices[name] for name, short in inside.items()},
            scope=(*setting.scope, (prefix, outside, _deciding_choices(setting, prefix))),
            budget=budget,
            n_features=None,
            fit_params=params_reaching(setting.fit_params, prefix),
            needs_model=setting.needs_model or not passes_through,
        )

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        inner = {each: key for each in settings if (key := self.key_of(each))}
        for group in grouped(settings, lambda each: _sharing_key(each, inner[each], data)):
            while group:
                output = _output_of_steps(group[0], inner[group[0]], data)
                now = group
                if not output.is_shared:  # its data cannot be copied, so one training gets them
                    now = grouped(group, lambda each: rest.unit_of(inner[each]))[0]
                group = [each for each in group if each not in now]
                handed_on = [inner[each].changed(n_features=output.n_features) for each in now]
                for fit, fitted in rest.serve(handed_on, output):
                    if inner[now[0]].needs_model and not (fitted.error or fitted.scores):
                        fitted = replace(fitted, model=output.around(fitted.model), data=data)
                    yield fit, fitted

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str:
        return "Each step before the model is fitted once per fold and setting of the steps so far."


def _deciding_choices(setting: Setting, prefix: str) -> Hashable:
    """The model, and those inside it, say which fit parameters are routed to it."""
    return bool(setting.fit_params) and frozenset(
        (name, choice)
        for name, choice in setting.choices.items()
        if f"{name}__".startswith(prefix) and hasattr(setting.params[name], "get_params")
    )


def _is_kernel(setting: Setting, data: FoldData) -> bool:
    return data.workspace.inputs.is_square and get_tags(setting.model).input_tags.pairwise


def _sharing_key(setting: Setting, inner: Setting, data: FoldData) -> Hashable:
    return inner.scope, _is_kernel(setting, data)


class StepOutput(FoldData):
    """What the last of the steps hands to the model."""

    def __init__(self, data: FoldData, route: "_Route", steps: list[FittedStep]) -> None:
        super().__init__(data.workspace, route.key)
        self._steps, self._last, self.n_models_before = steps, steps[-1], route.n_models_before
        self.is_shared = self._last.is_shared
        self.n_train, self.n_features = self._last.shape

    def training(self, model: Any) -> TrainingData:
        return self._last.training()

    def features(self, side: Side, model: Any) -> Any:
        return self._last.features(side)

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        """Two workers' unseeded steps give different features, which a paused model must notice."""
        return self._last.digest(content_digest)

    def around(self, model: Any) -> Any:
        """The whole fitted estimator."""
        for step in reversed(self._steps):
            model = step.around(model)
        return model


class _Route(NamedTuple):
    key: Hashable  # of the data at its end
    step_keys: list[Hashable]
    n_models_before: int


def _output_of_steps(setting: Setting, inner: Setting, data: FoldData) -> StepOutput:
    """Building the estimator may take as long as a fit, so it is spared if all is cached."""
    workspace = data.workspace
    name = data.key, "route", _sharing_key(setting, inner, data), inner.needs_model
    route: _Route | None = workspace.cache.find(name)
    steps = [workspace.cache.find((data.key, key)) for key in route.step_keys] if route else []
    if route and all(steps):
        for key in route.step_keys:  # so that this task bears its part of their time
            workspace.cache_seconds.setdefault((data.key, key), 0.0)
    else:
        route, steps = _fit_steps(setting, inner, data)
        workspace.cache.put(name, route, _BYTES_PER_ROUTE)
    return StepOutput(data, route, steps)


def _fit_steps(setting: Setting, inner: Setting, data: FoldData) -> tuple[_Route, list[FittedStep]]:
    estimator, workspace = setting.build(), data.workspace
    prefix, outside, deciding = inner.scope[-1]
    sides = () if inner.needs_model else workspace.sides
    key: Hashable = deciding, _is_kernel(setting, data), sides
    left = {name: choice for name, choice in outside if f"{name}__" != prefix}
    stages, model = split_steps(estimator)
    keys, steps = list[Hashable](), list[FittedStep]()
    with data.isolated(estimator, but_for=model):
        reseed_if_borrowed(workspace.second_seed)
        for stage in stages:
            own = {name: left.pop(name) for name in list(left) if stage.depends_on(name)}
            key = key, stage.path, frozenset(own.items())
            keys.append(key)
            source = steps[-1] if steps else _Rows(data, estimator)
            fit = partial(FittedStep, stage, source, sides, workspace.cache.limit)
            steps.append(data.cached(key, fit, size_of=lambda step: step.size))
            steps[-1].restore_generators()
            source.release()
    place = next(n for n, each in enumerate(nested_models(estimator)) if each is model)
    return _Route((data.key, key, inner.scope), keys, place), steps


class _Rows:
    """The fold itself, as the source of the first step."""

    def __init__(self, data: FoldData, estimator: Any) -> None:
        self.training = partial(data.training, estimator)
        self.features = partial(data.features, model=estimator)

    def release(self) -> None:
        """It holds nothing."""
