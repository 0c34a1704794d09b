"""HOAGRegularizationCV: its arguments, and the wiring of the parts in `_hypergradient`."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from datetime import timedelta
from numbers import Integral, Real
from typing import Any, Self

from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, get_tags

from sksearch._budgets.wrappers import final_model
from sksearch._compat import Interval, StrOptions, check_params, fit_context, num_samples
from sksearch._estimators.base import SearchBase
from sksearch._execution.clock import Deadline
from sksearch._execution.inputs import Fold, Inputs
from sksearch._execution.progress import Progress
from sksearch._hypergradient.box import read_limits
from sksearch._hypergradient.folds import PreparedFold
from sksearch._hypergradient.groups import Groups
from sksearch._hypergradient.memory import require_memory
from sksearch._hypergradient.models import model_for
from sksearch._hypergradient.problem import Model
from sksearch._hypergradient.record import Iteration, Log, own_columns, rerank, split_results
from sksearch._hypergradient.refit import refit
from sksearch._hypergradient.search import Outcome, Search, Settings
from sksearch._hypergradient.steps import RULES
from sksearch._hypergradient.threads import count_threads, fold_threads
from sksearch._hypergradient.tolerances import SEQUENCES
from sksearch._randomness import derive_seed, resolve_seed, seeded_globals

_INHERITED = (
    "estimator",
    "max_time",
    "scoring",
    "n_jobs",
    "refit",
    "cv",
    "verbose",
    "random_state",
)


class HOAGRegularizationCV(SearchBase):
    """Tune the penalty of a logistic, ridge or kernel ridge model by gradient, with no grid.

    HOAG descends on the cross-validated log loss or squared error, along gradients with respect
    to the logarithms of the hyperparameters. The values set on `estimator` for those are ignored.

    Parameters
    ----------
    estimator : estimator
        An L2 `LogisticRegression` (tunes `C`), a `Ridge` (`alpha`) or a `KernelRidge` (`alpha`,
        and `gamma` for the RBF and Laplacian kernels), alone or as the last step of a `Pipeline`.
        Earlier steps are fitted once per fold.
    param_bounds : dict of str to (float, float), default=None
        Lowest and highest value by parameter name, such as ``{"model__C": (1e-3, 10)}``. Equal
        bounds fix a parameter. The default is exp(-12) to exp(12), wider on oddly scaled data.
    feature_groups : array-like of shape (n_columns,) or "per_feature", default=None
        For linear models, a label for each column that reaches the model. Each group gets its own
        penalty. With many groups `best_score_` is optimistic: judge the result on a test set.
    tolerance_decay : {"exponential", "quadratic", "cubic", "exact"}, default="exponential"
        Tolerance of the solves in iteration k: 0.1 * 0.9**k, 0.1 / k**2, 0.1 / k**3 or 1e-12.
    step : {"auto", "quasi-newton", "adaptive"}, default="auto"
        "adaptive" is the paper's gradient step. "auto" is "quasi-newton", which needs fewer
        iterations.
    max_iter : int, default=100
        The most outer iterations. Each solves every fold once.
    tol : float, default=3e-3
        Stop when multiplying the hyperparameters by e would, to first order, lower the validation
        loss by less than this share.
    max_time : float or timedelta, default=None
        Start no iteration but the first after this many seconds. The refit comes on top.
    scoring : str, callable, list, tuple or dict, default=None
        As in `GridSearchCV`. It is reported for every iteration, and picks the best one. With
        None the estimator's own `score` is reported, and the lowest validation loss wins.
    n_jobs : int, default=None
        How many folds are solved at once, on threads of this process under any joblib backend.
    refit : bool, str or callable, default=True
        As in `GridSearchCV`.
    cv : int, cross-validation generator or iterable, default=None
        As in `GridSearchCV`.
    verbose : int, default=0
        1 shows progress, 2 adds a line per iteration, 3 a line per fold.
    random_state : int, RandomState instance or None, default=None
        Seeds splitters and pipeline steps that have no seed of their own.

    Attributes
    ----------
    cv_results_ : dict of numpy arrays
        One row per outer iteration: the columns of `GridSearchCV`, and `iter`, `validation_loss`,
        `hypergradient_norm` and `tolerance`. Finished iterations are kept after Ctrl-C.
    best_params_ : dict
        With `feature_groups`, the value is an array in the sorted order of the labels.
    best_estimator_ : estimator
        With `feature_groups`, the model is replaced by a `Pipeline` that scales its columns and
        then applies one penalty, which is equivalent.
    best_score_, best_index_, scorer_, n_splits_, refit_time_, multimetric_
        As in `GridSearchCV`, and so are `classes_`, `n_features_in_` and `feature_names_in_`.
    n_iter_ : int
        The number of outer iterations.
    converged_ : bool
        False if `max_iter` or `max_time` ended the search.
    held_out_losses_ : dict of float to float
        Only with `feature_groups`. The loss on held-out rows by how far the logarithms of the
        penalties were allowed to spread, where 0 is one shared penalty. The narrowest spread
        that is about as good as the best is used. Empty if the groups are too few to overfit.

    References
    ----------
    Pedregosa, "Hyperparameter optimization with approximate gradient", ICML 2016.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from sksearch import HOAGRegularizationCV
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = make_pipeline(StandardScaler(), LogisticRegression())
    >>> search = HOAGRegularizationCV(model).fit(X, y)
    >>> round(search.best_params_["logisticregression__C"], 1)
    0.6
    >>> search.converged_
    True
    """

    _parameter_constraints: dict[str, Any] = {
        **{name: SearchBase._parameter_constraints[name] for name in _INHERITED},
        "param_bounds": [Mapping, None],
        "feature_groups": ["array-like", StrOptions({"per_feature"}), None],
        "tolerance_decay": [StrOptions(set(SEQUENCES))],
        "step": [StrOptions(set(RULES))],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "tol": [Interval(Real, 0, None, closed="left")],
    }

    # Read by the base class, but not arguments here.
    error_score = "raise"
    return_train_score = False

    def __init__(
        self,
        estimator: Any,
        param_bounds: Mapping[str, tuple[float, float]] | None = None,
        *,
        feature_groups: Any = None,
        tolerance_decay: str = "exponential",
        step: str = "auto",
        max_iter: int = 100,
        tol: float = 3e-3,
        max_time: float | timedelta | None = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.param_bounds = param_bounds
        self.feature_groups = feature_groups
        self.tolerance_decay = tolerance_decay
        self.step = step
        self.max_iter = max_iter
        self.tol = tol
        self.max_time = max_time
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.refit = refit
        self.cv = cv
        self.verbose = verbose
        self.random_state = random_state

    @fit_context(prefer_skip_nested_validation=False)
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Descend to the best hyperparameters, then refit on all rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Training data, or whatever the first step of the pipeline takes.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Classes or targets.
        **params : dict
            Passed to the estimator, the scorer and the splitter as `GridSearchCV` does. The
            validation loss is weighted if the scorer gets `sample_weight`.

        Returns
        -------
        self : object
            The fitted search.
        """
        self._forget_previous_fit()
        model, settings = self._check_arguments(y)
        inputs = self._read_inputs(X, y, params)
        splits = self._split(inputs, settings.seed)
        self.n_splits_ = len(splits)
        with seeded_globals(derive_seed(settings.seed, "steps")):
            outcome, groups = self._descend(model, settings, inputs, splits)
            self._store_outcome(outcome)
            self._store_best()
            if self.refit:
                began, values = time.perf_counter(), list(self.best_params_.values())
                best = refit(self.estimator, model, inputs, values, groups, outcome.solutions)
                self._store_refitted(best, time.perf_counter() - began)
        self._store_scorer(inputs)
        return self

    def _check_arguments(self, y: Any) -> tuple[Model, Settings]:
        prefix, final = final_model(self.estimator)
        model = model_for(final)
        check_params(final)
        if self.feature_groups is not None and not model.penalty_power:
            raise ValueError(
                f"feature_groups needs a linear model, but {type(final).__name__} has no penalty "
                "per column. Leave feature_groups out, or use Ridge or LogisticRegression."
            )
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        return model, Settings(
            prefix=prefix,
            limits=read_limits(self.param_bounds, [prefix + name for name in model.names]),
            step=self.step,
            tolerance_decay=self.tolerance_decay,
            max_iter=self.max_iter,
            tol=self.tol,
            deadline=Deadline(self.max_time),
            seed=resolve_seed(self.random_state),
        )

    def _descend(
        self, model: Model, settings: Settings, inputs: Inputs, splits: list[Fold]
    ) -> tuple[Outcome, Groups | None]:
        n_threads = count_threads(self.n_jobs, len(splits))
        sizes = [(len(train), len(test)) for train, test in splits]
        n_refit = num_samples(inputs.X) if self.refit else 0
        require_memory(model.bytes_needed(sizes, n_threads, n_refit))
        folds = [PreparedFold(self.estimator, inputs, split) for split in splits]
        groups = None
        if self.feature_groups is not None:
            groups = Groups(self.feature_groups, [fold.train.X.shape[1] for fold in folds])
        with (
            Progress(self.verbose, math.inf, "HOAG") as progress,
            fold_threads(model.work(folds[0].train), n_threads) as mapper,
        ):
            log = Log(progress, self.refit, by_loss=self.scoring is None)
            try:
                return Search(model, folds, groups, settings, mapper, log.add).run(splits), groups
            finally:
                self._store_results(log.iterations)

    def _store_results(self, iterations: list[Iteration]) -> None:
        if not iterations:
            return
        params, splits = [iteration.params for iteration in iterations], split_results(iterations)
        results = self._format_results(params, self.n_splits_, splits, own_columns(iterations))
        rerank(results, by_loss=self.scoring is None)
        self.cv_results_ = results
        self.n_iter_ = len(iterations)
        self.multimetric_ = isinstance(splits[0]["test_scores"], dict)

    def _store_outcome(self, outcome: Outcome) -> None:
        self.converged_ = outcome.stopped_by is None
        if self.feature_groups is not None:
            self.held_out_losses_ = outcome.held_out_losses
        messages = [
            f"The best {name} lies on its {side} bound, {value:.3g}. To search beyond it, widen "
            f"param_bounds[{name!r}]. If that seems extreme, check the scale of the features and "
            "whether they predict y perfectly or not at all."
            for name, side, value in outcome.bounds_reached
        ]
        if outcome.stopped_by:
            limit = f"{outcome.stopped_by}={getattr(self, outcome.stopped_by)}"
            messages.append(
                f"HOAG did not converge within {limit}, and keeps the best of its {self.n_iter_} "
                f"iterations. Raise {outcome.stopped_by} or tol."
            )
        for message in messages:
            warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def _store_best(self) -> None:
        results, metric = self.cv_results_, self.refit if self.multimetric_ else "score"
        if self.multimetric_:
            prefix = "rank_test_"
            self._check_refit_for_multimetric(
                [name.removeprefix(prefix) for name in results if name.startswith(prefix)]
            )
            if not self.refit:
                return
        self.best_index_ = self._select_best_index(self.refit, metric, results)
        self.best_params_ = results["params"][self.best_index_]
        if not callable(self.refit):
            self.best_score_ = results[f"mean_test_{metric}"][self.best_index_]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        tags.target_tags.required = True
        tags.target_tags.multi_output = get_tags(self.estimator).target_tags.multi_output
        return tags
