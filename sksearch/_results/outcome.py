"""How one fit went."""

from dataclasses import dataclass, field

# By metric name, which is SINGLE_METRIC for a scorer that returns a number. None is a failure.
Scores = dict[str, float | None]
SINGLE_METRIC = ""


@dataclass(slots=True)
class Outcome:
    """The errors are tracebacks. Checkpoints store these fields by name."""

    test: Scores = field(default_factory=dict)
    train: Scores = field(default_factory=dict)
    fit_time: float = 0.0
    score_time: float = 0.0
    fit_error: str | None = None
    score_error: str | None = None
    continuable: bool = False
    has_stopped: bool = False  # by itself, so that a larger budget costs nothing
    work: float | None = None  # by the model's own counters, in any unit

    @property
    def seconds(self) -> float:
        return self.fit_time + self.score_time
