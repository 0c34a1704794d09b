"""A file per rule. To add one, list it below."""

from sksearch._sharing.rule import Rule
from sksearch._sharing.rules.counts import Counts
from sksearch._sharing.rules.repeats import Repeats
from sksearch._sharing.rules.steps import Steps

# Each sees the settings as those before it hand them on.
RULES: list[Rule] = [
    Repeats(),
    Steps(),
    Counts(),
]
