"""How the user wants solutions judged."""

import math
import traceback
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ScoringOptions:
    refit: Any
    error_score: Any
    return_train_score: bool
    #: Whether the smooth loss picks the winner, and the score is only reported.
    by_loss: bool

    def describe(self, error: Exception) -> str:
        """The traceback of a failed scorer, unless the user wants its error raised."""
        if self.error_score == "raise":
            raise error
        return traceback.format_exc()

    def deciding(self, scores: dict[str, float | None]) -> float:
        """The score that `refit` names, or else the first. NaN stands for a failure."""
        is_named = isinstance(self.refit, str) and self.refit in scores
        score = scores[self.refit] if is_named else next(iter(scores.values()), None)
        return score if score is not None and math.isfinite(score) else math.nan
