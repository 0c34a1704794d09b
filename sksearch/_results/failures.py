"""One warning, or one error, for everything that went wrong in a search."""

import math
from collections import Counter

from sklearn.exceptions import FitFailedWarning

from sksearch._results.ledger import Ledger
from sksearch._results.outcome import Outcome
from sksearch._results.rows import last_rows, mean_score
from sksearch._warning import warn_user

_MOST_CAUSES_SHOWN = 10
_HINT = "Set error_score='raise' to debug them."


def report_failures(ledger: Ledger, error_score: float, has_winner: bool) -> None:
    """Only a candidate's last budget counts: what a larger one cured was the budget's fault."""
    rows = last_rows(ledger.rows())
    outcomes = [outcome for row in rows for outcome in row.outcomes.values()]
    n_failed = sum(outcome.fit_error is not None for outcome in outcomes)
    causes = _causes(outcomes)
    if n_failed == len(outcomes):
        raise ValueError(
            f"All the {n_failed} fits failed. Most likely your model is misconfigured. "
            f"{_HINT}\n{causes}"
        )
    if not has_winner:
        raise ValueError(
            "No candidate has a finite score on every fold at the full budget. Check that the "
            f"scorer suits the estimator and every validation fold.\n{causes}"
        )
    if n_failed:
        n_fits = sum(len(row.outcomes) for row in ledger.rows())
        warn_user(
            f"{n_failed} fits failed out of a total of {n_fits}. The score on these train-test "
            f"partitions for these parameters will be set to {error_score}. {_HINT}\n{causes}",
            FitFailedWarning,
        )
        return
    metrics = ledger.metrics or [ledger.driving_metric]
    if any(
        math.isnan(mean_score(row.outcomes.values(), metric)) for row in rows for metric in metrics
    ):
        warn_user(f"One or more of the test scores are non-finite.\n{causes}")
    if any(_has_non_finite(outcome.train) for outcome in outcomes):
        warn_user("One or more of the train scores are non-finite.")


def _has_non_finite(scores: dict[str, float | None]) -> bool:
    return any(score is not None and not math.isfinite(score) for score in scores.values())


def _causes(outcomes: list[Outcome]) -> str:
    causes: Counter[str] = Counter()
    for outcome in outcomes:
        if outcome.fit_error:
            causes[f"fits failed with the following error:\n{outcome.fit_error}"] += 1
        elif outcome.score_error:
            causes[f"fits could not be scored. Scoring failed with:\n{outcome.score_error}"] += 1
        elif _has_non_finite(outcome.test):
            causes["fits scored NaN or infinity.\n"] += 1
    return "\n".join(f"{n} {cause}" for cause, n in causes.most_common(_MOST_CAUSES_SHOWN))
