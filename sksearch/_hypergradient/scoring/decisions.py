"""The common metrics of classifiers, straight from the values of the decision function."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.metric import OWN_SCORE, Metric, QuickScore

# log_loss clips the chances at the machine's precision.
_LARGEST_LOG_LOSS = -np.log(np.finfo(np.float64).eps)
# A metric that is given another method's output is another metric.
_READS = {
    "log_loss": "predict_proba",
    "roc_auc_score": "decision_function",
    "average_precision_score": "decision_function",
}


def quick_score(
    metric: Metric, classes: np.ndarray, labels: np.ndarray, validation: Rows
) -> QuickScore | None:
    """`labels` are the positions of the validation rows' classes in `classes`."""
    name, options, shares = metric.name, metric.options, validation.shares()
    if metric.reads != _READS.get(name, "predict"):
        return None
    if name in (OWN_SCORE, "accuracy_score") and not options:
        return partial(_accuracy, labels, shares)
    if not np.bincount(labels, shares, minlength=len(classes)).all():
        return None  # Each metric has its own rule for a class without rows.
    by_counts = partial(_from_counts, labels, shares)
    if name == "f1_score" and options.keys() <= {"average", "pos_label"}:
        average = options.get("average", "binary")
        if average == "binary" and len(classes) == 2:
            is_positive = np.array([each == options.get("pos_label", 1) for each in classes])
            return partial(by_counts, _f1, is_positive) if is_positive.any() else None
        class_shares = {
            "macro": np.full(len(classes), 1 / len(classes)),
            "weighted": np.bincount(labels, shares),
        }
        return partial(by_counts, _f1, class_shares[average]) if average in class_shares else None
    if options:
        return None
    if name == "balanced_accuracy_score":
        return partial(by_counts, _recall, np.full(len(classes), 1 / len(classes)))
    if name == "log_loss":
        return partial(_negated_log_loss, labels, shares)
    ranking = {"roc_auc_score": _area_under_roc, "average_precision_score": _average_precision}
    if name in ranking and len(classes) == 2 and (name == "roc_auc_score" or classes[1] == 1):
        return partial(_from_ranking, ranking[name], labels * shares, shares)
    return None


def _decide(outputs: np.ndarray) -> np.ndarray:
    return (outputs[0] > 0).view(np.int8) if len(outputs) == 1 else outputs.argmax(axis=0)


def _accuracy(labels: np.ndarray, shares: np.ndarray, outputs: np.ndarray) -> float:
    return 1 - float(shares[_decide(outputs) != labels].sum())


def _from_counts(
    labels: np.ndarray,
    shares: np.ndarray,
    per_class: Callable[..., np.ndarray],
    class_shares: np.ndarray,
    outputs: np.ndarray,
) -> float:
    n = len(class_shares)
    confusion = np.bincount(labels * n + _decide(outputs), shares, minlength=n * n).reshape(n, n)
    return float(per_class(confusion) @ class_shares)


def _recall(confusion: np.ndarray) -> np.ndarray:
    return confusion.diagonal() / confusion.sum(axis=1)


def _f1(confusion: np.ndarray) -> np.ndarray:
    return 2 * confusion.diagonal() / (confusion.sum(axis=0) + confusion.sum(axis=1))


def _negated_log_loss(labels: np.ndarray, shares: np.ndarray, outputs: np.ndarray) -> float:
    if len(outputs) == 1:
        losses = np.logaddexp(0, np.where(labels, -outputs[0], outputs[0]))
    else:
        shifted = outputs - outputs.max(axis=0)
        losses = np.log(np.exp(shifted).sum(axis=0)) - shifted[labels, np.arange(len(labels))]
    return -float(np.minimum(losses, _LARGEST_LOG_LOSS) @ shares)


def _from_ranking(
    area: Callable[..., float], positive_shares: np.ndarray, shares: np.ndarray, outputs: np.ndarray
) -> float:
    """`area` gets the positive and the total weight above each distinct threshold."""
    order = np.argsort(-outputs[0])
    ends = np.flatnonzero(np.diff(outputs[0][order], append=-np.inf))
    return area(np.cumsum(positive_shares[order])[ends], np.cumsum(shares[order])[ends])


def _area_under_roc(positive: np.ndarray, total: np.ndarray) -> float:
    negative = total - positive
    heights = positive - np.diff(positive, prepend=0) / 2
    return float(np.diff(negative, prepend=0) @ heights / (positive[-1] * negative[-1]))


def _average_precision(positive: np.ndarray, total: np.ndarray) -> float:
    precisions = positive / np.maximum(total, 1e-300)
    return float(np.diff(positive, prepend=0) @ precisions / positive[-1])
