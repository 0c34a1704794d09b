"""The reference text of HOAGRegularizationCV."""

HOAG_DOCSTRING = """Tune a linear model, a support vector machine or kernel ridge by gradient.

HOAG descends on the smooth cross-validated loss that is closest to `scoring`. If the metric is
not that loss, a short search on the metric itself follows. It takes the arguments of
`GridSearchCV`, but needs no grid.

Parameters
----------
estimator : estimator
    A `LogisticRegression`, `LinearSVC`, `SVC` or `SVR` (tunes `C`); a `Ridge`, `RidgeClassifier`,
    `Lasso`, `ElasticNet`, `PoissonRegressor`, `GammaRegressor`, `TweedieRegressor` or
    `KernelRidge` (`alpha`); or a `Pipeline` that ends in one, whose earlier steps are fitted once
    per fold. An elastic net's `l1_ratio` is tuned too, and so is `gamma` of an RBF or Laplacian
    kernel. `epsilon`, and `gamma` of a polynomial `SVC` or `SVR`, are tuned if they are named.
param_bounds : dict of str to (float, float), default=None
    Lowest and highest value by parameter name, such as ``{"model__C": (1e-3, 10)}``. Equal
    bounds fix a parameter. 0 or infinity leaves a side open, but `l1_ratio` must lie between
    0 and 1. The default is exp(-12) to exp(12), wider on oddly scaled data, and 0.01 to 1 for
    `l1_ratio`. For `SVC` and `SVR` it follows the data. Unless every name has a gradient and every
    value is such a tuple, the argument is read as `param_grid`.
param_grid : dict or list of dicts, default=None
    A grid with a supported model in it, in place of `param_bounds`. A parameter with a gradient
    moves between the smallest and the largest number of its list. Each combination of the other
    values gets a descent, or plain fits at the grid's points if it has no gradient. Those that
    differ only in the solver share one, except `liblinear`.
feature_groups : array-like of shape (n_columns,) or "per_feature", default=None
    For ridge, L2 logistic, Poisson, gamma and Tweedie models and `LinearSVC`, a label for each
    column that reaches the model. Each group gets its own penalty. With many groups `best_score_`
    is optimistic: judge the result on a test set.
tolerance_decay : {"exponential", "quadratic", "cubic", "exact"}, default="exponential"
    Tolerance of the solves in a descent's iteration k, from 1: 0.1 * 0.9**k, 0.1 / k**2,
    0.1 / k**3 or 1e-12. Solves outside the descent have their own.
step : {"auto", "quasi-newton", "adaptive"}, default="auto"
    "adaptive" is the paper's gradient step. "auto" is "quasi-newton", which needs fewer
    iterations.
max_iter : int, default=100
    The most outer iterations for each combination of a grid's other values. Each tries one
    setting on every fold. Plain fits that check the winner come on top.
tol : float, default=3e-3
    A descent stops when multiplying the hyperparameters by e would, to first order, lower the
    validation loss by less than this share.
max_time : float or timedelta, default=None
    Start no iteration but the first after this many seconds. The refit comes on top.
scoring : str, callable, list, tuple or dict, default=None
    As in `GridSearchCV`. Of several metrics, the one that `refit` names is optimised, or else
    the first. Among equal scores the lowest validation loss wins. So it does for an L2
    `LogisticRegression` with neither `scoring` nor a grid, whose accuracy is only reported.
n_jobs : int, default=None
    How many folds are solved at once, on threads of this process under any joblib backend. If
    that takes every core, nearly twice as many may run, which evens out the load.
refit : bool, str or callable, default=True
    As in `GridSearchCV`.
cv : int, cross-validation generator or iterable, default=None
    As in `GridSearchCV`.
verbose : int, default=0
    1 shows progress, 2 adds a line per iteration, 3 a line per fold.
random_state : int, RandomState instance or None, default=None
    Seeds splitters, pipeline steps and solvers that have no seed of their own.
pre_dispatch : int or str, default="2*n_jobs"
    Accepted as in `GridSearchCV`. It has no effect, since no data is sent to workers.
error_score : "raise" or float, default=np.nan
    The score of a fold on which scoring fails. Such a setting ranks last. A fold that cannot be
    fitted, say because it holds one class, fails at every setting. A grid's points then fail as in
    `GridSearchCV`. Without a grid the error is raised, unless this is a number.
return_train_score : bool, default=False
    As in `GridSearchCV`.

Attributes
----------
cv_results_ : dict of numpy arrays
    One row per outer iteration and combination: the columns of `GridSearchCV`, and `iter`,
    `validation_loss`, `hypergradient_norm`, `tolerance` and `is_estimate`. Finished iterations
    are kept after Ctrl-C. `as_grid_search()` has a row per point of the grid.
best_params_ : dict
    With `feature_groups`, the value is an array in the sorted order of the labels.
best_estimator_ : estimator
    With `feature_groups`, the model is replaced by a `Pipeline` that scales its columns and
    then applies one penalty, which is equivalent.
best_score_, best_index_, scorer_, n_splits_, refit_time_, multimetric_
    As in `GridSearchCV`, and so are `classes_`, `n_features_in_` and `feature_names_in_`.
n_iter_ : int
    The number of rows in `cv_results_`.
converged_ : bool
    False if `max_iter` or `max_time` ended the search.
held_out_losses_ : dict of float to float
    Only with `feature_groups`. The loss on held-out rows by how far the logarithms of the
    penalties were allowed to spread, where 0 is one shared penalty. The narrowest spread
    that is about as good as the best is used. Empty if the groups are too few to overfit.

References
----------
Pedregosa, "Hyperparameter optimization with approximate gradient", ICML 2016.

Bertrand and others, "Implicit differentiation for fast hyperparameter selection in non-smooth
convex learning", JMLR 2022.

Keerthi, Sindhwani and Chapelle, "An efficient method for gradient-based adaptation of
hyperparameters in SVM models", NIPS 2006.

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
