"""The best score that a scorer can give."""

from typing import Any

from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import get_scorer, get_scorer_names

from sksearch._budgets.wrappers import final_model
from sksearch._compat import deciding_scorer, metric_of, only_reads_predictions

_UNBOUNDED = ("mutual_info_score", "positive_likelihood_ratio", "neg_negative_likelihood_ratio")


def best_possible_score(scorer: Any, refit: Any, estimator: Any) -> float | None:
    """1 for scikit-learn's scores and 0 for its negated losses; None for anything else."""
    scorer = deciding_scorer(scorer, refit)
    if metric := metric_of(scorer):
        known = {metric_of(get_scorer(n)) for n in get_scorer_names() if n not in _UNBOUNDED}
        return (1.0 if metric[1] > 0 else 0.0) if metric in known else None
    own_score = getattr(type(final_model(estimator)[1]), "score", None)
    is_standard = own_score in (ClassifierMixin.score, RegressorMixin.score)
    return 1.0 if is_standard and only_reads_predictions(scorer) else None
