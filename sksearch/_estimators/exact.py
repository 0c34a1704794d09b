"""The shared `fit` of GridSearchCV and RandomizedSearchCV, which share work and skip none."""

import copy
import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import check_cv
from sklearn.utils import Bunch

from sksearch._checkpoint.resumption import Resumption
from sksearch._compat import BaseSearchCV, fit_context, format_results, has_callbacks, run_search
from sksearch._estimators.arguments import ExecutionArguments
from sksearch._estimators.autolog import logged_as_one_run
from sksearch._estimators.base import SearchBase
from sksearch._estimators.every_fit import evaluate_every_fit, parts_for
from sksearch._estimators.wiring import Parts, open_checkpoint
from sksearch._inputs import Inputs, split_as_given
from sksearch._randomness import preserved_globals
from sksearch._results.evidence import Evidence
from sksearch._results.plain_results import Record, as_records
from sksearch._space.space import Params


class ExactSearch(SearchBase):
    """scikit-learn's class, which follows in the order of bases, lists the settings."""

    cv_results_: dict[str, Any]
    # For a subclass whose constructor was written for scikit-learn's class.
    share: Any = "auto"
    max_fit_time = checkpoint = devices = None

    def _space(self) -> Any:
        raise NotImplementedError

    def plan(self, X: Any, y: Any = None, **params: Any) -> Bunch:
        """Say what `fit` would evaluate and share, without training any of your models.

        Parameters
        ----------
        X, y, **params
            As for `fit`.

        Returns
        -------
        plan : Bunch
            `sharing` has a short sentence on each piece of work that will be done once, and on
            each that would be if one of your arguments were at its default. `n_fits` and `cost`
            count the fits that scikit-learn would run. `reason`, `resource` and `brackets` are as
            for `HyperbandSearchCV`.
        """
        self._validate_params()
        if isinstance(self.cv, Iterator):
            raise ValueError("plan would use up the generator in cv. Pass cv=list(splits).")
        inputs, settings = self._read_inputs(X, y, params), list[Params]()
        trial: Any = copy.copy(self)  # so that `fit` still draws the same
        drawing = vars(self).keys() & {"cv", "random_state"}
        vars(trial).update(copy.deepcopy({name: getattr(self, name) for name in drawing}))
        with preserved_globals():
            splitter = trial._run_search_with(
                inputs, lambda listed, *_, **__: settings.extend(listed)
            )
            folds = split_as_given(inputs, splitter)
        parts = parts_for(ExecutionArguments.of(self), inputs, folds, settings, seed=None)
        budget, n_fits = parts.resource, len(settings) * len(folds)
        bracket = Bunch(
            n_candidates=[len(settings)], n_resources=[budget.maximum], n_folds=len(folds)
        )
        return Bunch(
            resource=budget.name,
            brackets=[bracket],
            n_fits=n_fits,
            cost=float(n_fits),
            reason="Every setting gets every fold at the full budget, as in scikit-learn.",
            sharing=parts.planner.sharing(range(len(settings))),
        )

    def _run_search_with(self, inputs: Inputs, evaluate: Any) -> Any:
        """It returns the splitter."""
        splitter = check_cv(self.cv, inputs.y, classifier=is_classifier(self.estimator))
        n_splits = splitter.get_n_splits(inputs.X, inputs.y, **inputs.split_params)
        run_search(self, splitter, n_splits, evaluate)
        return splitter

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Score every setting on every fold, and refit the winner on all the data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples, n_samples)
            Training data, in any form that the estimator takes.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            Targets; None for an unsupervised estimator.
        **params : dict
            Passed to the estimator, the scorer and the splitter as scikit-learn passes them.

        Returns
        -------
        self : object
        """
        if has_callbacks(self) or get_config().get("array_api_dispatch"):
            return self._fit_as_scikit_learn(X, y, params)
        return self._fit(X, y, params)

    def _fit_as_scikit_learn(self, X: Any, y: Any, params: dict[str, Any]) -> Self:
        """Callbacks expect to hear of each fit, and arrays of other libraries are not known."""
        if given := [
            n for n in ("checkpoint", "max_fit_time", "devices") if getattr(self, n) is not None
        ]:
            raise ValueError(
                f"{' and '.join(given)} cannot be used with scikit-learn's callbacks or with "
                "array_api_dispatch. Do without one or the other."
            )
        self._forget_previous_fit()
        BaseSearchCV.fit(self, X, y, **params)
        self.n_fits_, self.n_reused_fits_ = len(self.cv_results_["params"]) * self.n_splits_, 0
        return self

    @logged_as_one_run
    @fit_context(prefer_skip_nested_validation=False)
    def _fit(self, X: Any, y: Any, params: dict[str, Any]) -> Self:
        inputs, arguments = self._read_inputs(X, y, params), ExecutionArguments.of(self)
        self._forget_previous_fit()
        with ExitStack() as stack:
            resumption = None
            if self.checkpoint is not None:
                resumption, arguments = open_checkpoint(stack, self, arguments, inputs)
            parts = self._evaluate_all(arguments, inputs, resumption)
        if self.refit or not self.multimetric_:
            label = self.refit if self.multimetric_ else "score"
            self._store_best(self._select_best_index(self.refit, label, self.cv_results_), label)
        if self.refit:
            self._store_refitted(*parts.refit(self.best_params_))
        self._store_scorer(inputs)
        return self

    def _evaluate_all(
        self, arguments: ExecutionArguments, inputs: Inputs, resumption: Resumption | None
    ) -> Parts:
        """A subclass's `_run_search` may evaluate several lists of settings, as in scikit-learn."""
        settings, records, rounds = list[Params](), list[Record](), list[Parts]()
        columns: dict[str, list[Any]] = defaultdict(list)
        self.n_fits_ = self.n_reused_fits_ = 0

        def evaluate(
            listed: Iterable[Params], cv: Any = None, more_results: Any = None, **_: Any
        ) -> Any:
            with _draws_of_first_run(resumption) as seed:
                listed, folds = list(listed), split_as_given(inputs, cv or self._checked_cv_orig)
            rounds.append(parts := parts_for(arguments, inputs, folds, listed, seed))
            outcomes, n_fits, n_reused = evaluate_every_fit(parts, resumption, type(self).__name__)
            self.n_fits_ += n_fits
            self.n_reused_fits_ += n_reused
            error_score = math.nan if self.error_score == "raise" else self.error_score
            records.extend(
                as_records(outcomes, inputs.scorer, error_score, self.return_train_score)
            )
            settings.extend(listed)
            for name, values in (more_results or {}).items():
                columns[name].extend(values)
            self.cv_results_ = format_results(self, settings, len(folds), records, columns)
            return self.cv_results_

        self._run_search_with(inputs, evaluate)
        self.multimetric_ = isinstance(records[0]["test_scores"], dict)
        if self.multimetric_:
            self._check_refit_for_multimetric(records[0]["test_scores"])
        return rounds[-1]

    @cached_property
    def param_importances_(self) -> dict[str, float]:
        """Each parameter's share of the variation in score, largest first."""
        if not hasattr(self, "cv_results_"):
            raise NotFittedError(f"This {type(self).__name__} has no results yet. Call fit first.")
        return Evidence.read(self._space(), self.cv_results_, self.refit, None, 1).importances()


@contextmanager
def _draws_of_first_run(resumption: Resumption | None) -> Iterator[int | None]:
    """A search that resumes needs the same settings, folds and seeds. It yields that of the fits.

    Without a checkpoint all comes from NumPy's global generator, as in scikit-learn.
    """
    if resumption is None:
        yield None
        return
    state, first = np.random.get_state(legacy=False), resumption.remembered_generator()
    with ExitStack() as stack:
        np.random.set_state(first)
        if str(np.random.get_state(legacy=False)) != str(state):
            stack.callback(np.random.set_state, state)
        yield zlib.crc32(str(first).encode())
