"""Outcomes as the records from which scikit-learn's own searches make `cv_results_`."""

from typing import Any

from sksearch._compat import insert_error_scores, named_scorers, report_fit_failures
from sksearch._results.outcome import SINGLE_METRIC, Outcome, Scores
from sksearch._warning import warn_user

Record = dict[str, Any]


def as_records(
    outcomes: list[Outcome], scorer: Any, error_score: float, with_train: bool
) -> list[Record]:
    """It warns of failures, and raises if every fit failed, as scikit-learn does."""
    metrics = list(named_scorers(scorer) or [SINGLE_METRIC])

    def filled(scores: Scores, outcome: Outcome) -> Any:
        scores = scores or dict.fromkeys(metrics)
        for _ in range(0 if outcome.fit_error else list(scores.values()).count(None)):
            warn_user(
                "Scoring failed. The score on this train-test partition for these parameters will "
                f"be set to {error_score}. Details: \n{outcome.score_error}"
            )
        numbers = {name: error_score if each is None else each for name, each in scores.items()}
        return numbers.get(SINGLE_METRIC, numbers)

    records = [
        {"fit_error": each.fit_error, "fit_time": each.fit_time, "score_time": each.score_time}
        | {"test_scores": filled(each.test, each)}
        | ({"train_scores": filled(each.train, each)} if with_train else {})
        for each in outcomes
    ]
    report_fit_failures(records, error_score)
    insert_error_scores(records, error_score)  # a callable names its metrics only by succeeding
    return records
