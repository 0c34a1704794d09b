"""One module per library. Those of optional libraries load only once the user has imported them."""

import sys
from functools import cache
from importlib import import_module
from typing import Any

from sksearch._budgets.adapter import Adapter

_MODULES = (
    ("sklearn", "sklearn_ensembles"),
    ("sklearn", "sklearn_incremental"),
    ("sklearn", "sklearn_kernels"),
    ("xgboost", "xgboost"),
    ("lightgbm", "lightgbm"),
    ("catboost", "catboost"),
    ("skorch", "skorch.adapter"),
)
_PLAIN = Adapter()


def adapter_for(model: Any) -> Adapter:
    for library, module in _MODULES:
        for adapter in _adapters(module) if library in sys.modules else ():
            if isinstance(model, adapter.classes):
                return adapter
    return _PLAIN


@cache
def _adapters(module: str) -> tuple[Adapter, ...]:
    return import_module(f"{__name__}.{module}").ADAPTERS


def check_can_be_split(X: Any) -> None:
    if isinstance(X, getattr(sys.modules.get("torch.utils.data"), "Dataset", ())):
        raise TypeError(
            "A PyTorch Dataset cannot be split into folds. Wrap it with skorch.helper's "
            "SliceDataset: fit(SliceDataset(dataset, idx=0), y), with the targets as an array y."
        )
