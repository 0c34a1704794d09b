"""A file per rule. To add one, list it below."""

from sksearch._sharing.rule import Rule
from sksearch._sharing.rules.binning import Binning
from sksearch._sharing.rules.checks import Checks
from sksearch._sharing.rules.counts import Counts
from sksearch._sharing.rules.duplicates import Duplicates, FeatureCounts
from sksearch._sharing.rules.epochs import Epochs
from sksearch._sharing.rules.forests import Forests
from sksearch._sharing.rules.limits import UnreachedLimits
from sksearch._sharing.rules.minibatches import Minibatches
from sksearch._sharing.rules.neighbours import Neighbours
from sksearch._sharing.rules.repeats import Repeats
from sksearch._sharing.rules.ridge_kernels import RidgeKernels
from sksearch._sharing.rules.scoring import Scoring
from sksearch._sharing.rules.stages import Stages
from sksearch._sharing.rules.steps import Steps
from sksearch._sharing.rules.svm_kernels import SvmKernels
from sksearch._sharing.rules.terms import Terms

# Each sees the settings as those before it hand them on.
RULES: list[Rule] = [
    Repeats(),
    Terms(),
    Steps(),
    Scoring(),
    FeatureCounts(),
    Duplicates(),
    UnreachedLimits(),
    Forests(),
    Neighbours(),
    SvmKernels(),
    RidgeKernels(),
    Binning(),
    Stages(),
    Checks(),
    Minibatches(),
    Epochs(),
    Counts(),
]
