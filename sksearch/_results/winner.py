"""Which rows may win a budgeted search."""

import numpy as np

from sksearch._results.ledger import Ledger
from sksearch._results.rows import find_failures, folds_had, score_table


def finalists(ledger: Ledger, full: int, is_exhaustive: bool) -> np.ndarray:
    """The numbers of the rows that succeeded on every fold at the full budget."""
    rows = ledger.rows()
    had = folds_had(rows, ledger.n_splits)
    _, failed = find_failures(score_table(rows, ledger.n_splits, ledger.driving_metric), had)
    is_full = np.array([row.trial.resources == full for row in rows]) & had.all(axis=1)
    found = np.flatnonzero(is_full & ~failed)
    if len(found) or not is_exhaustive:
        return found
    # GridSearchCV goes on without any finite score, as long as something was fitted.
    return np.flatnonzero([not all(fit.fit_error for fit in r.outcomes.values()) for r in rows])
