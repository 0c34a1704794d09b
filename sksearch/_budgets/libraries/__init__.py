"""One module per library. Those of optional libraries load only once the user has imported them."""

import sys
from functools import cache, lru_cache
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
_AT_HOME_ON_THREADS = "builtins", "numpy", "scipy", "sklearn", "lightgbm", "xgboost"


def adapter_for(model: Any) -> Adapter:
    cls: Any = type(model)
    return _adapter_for_class(cls)


@lru_cache(maxsize=64)
def _adapter_for_class(cls: type) -> Adapter:
    for library, module in _MODULES:
        for adapter in _adapters(module) if library in sys.modules else ():
            if issubclass(cls, adapter.classes):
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


def is_library_code(value: Any) -> bool:
    """Whether an estimator, or a parameter's value, holds no code of the user's."""
    if isinstance(value, list | tuple | set | dict):
        return all(map(is_library_code, value.values() if isinstance(value, dict) else value))
    owner = value if hasattr(value, "__qualname__") else type(value)
    library = str(getattr(owner, "__module__", "")).partition(".")[0]
    is_estimator = hasattr(type(value), "get_params")
    return library in _AT_HOME_ON_THREADS and (not is_estimator or is_library_code(vars(value)))
