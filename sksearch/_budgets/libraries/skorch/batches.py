"""Slicing whole batches, where a loader would fetch and stack one row at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from skorch.dataset import Dataset
from torch.utils.data import DataLoader, Subset, default_collate

_ARRAYS = np.ndarray, np.memmap, torch.Tensor
# From X and y to the same numbers as tensors, wherever they are to be sliced.
Place = Callable[[Any, Any], list[Any]]


def on_host(X: Any, y: Any) -> list[Any]:
    """skorch hands out a zero per row where there is no y."""
    return [torch.as_tensor(X), torch.zeros(len(X), 1) if y is None else torch.as_tensor(y)]


def sliced(loader: Any, place: Place = on_host) -> Any:
    """A loader with the same batches and the same random draws, or None if there is no such."""
    is_plain = type(loader) is DataLoader and loader.collate_fn is default_collate
    if not is_plain or loader.num_workers or loader.batch_sampler is None:
        return None
    if type(loader.dataset) not in (Dataset, Subset) or not len(loader.dataset):
        return None
    batches = _Batches(loader.dataset, place)
    if (found := batches.take([0, len(loader.dataset) - 1])) is None:
        return None
    return DataLoader(
        batches,
        sampler=loader.batch_sampler,
        batch_size=None,
        collate_fn=list,
        generator=loader.generator,
        pin_memory=loader.pin_memory and found[0].is_cpu,
    )


class _Batches(torch.utils.data.Dataset[Any]):
    """It looks at the data set for each batch, since a callback may change it at any time."""

    def __init__(self, dataset: Any, place: Place) -> None:
        self._dataset, self._place = dataset, place
        self._source: tuple[Any, ...] = None, None, None
        self._tensors: list[Any] | None = None

    def __getitem__(self, rows: Any) -> Any:
        return self.take(rows) or _collated(self._dataset, rows)

    def take(self, rows: Any) -> list[Any] | None:
        dataset = self._dataset
        if type(rows) is not list or not rows or not isinstance(rows[0], int | np.integer):
            return None
        while type(dataset) is Subset and type(dataset.indices) in (np.ndarray, list, range):
            indices, dataset = dataset.indices, dataset.dataset
            rows = indices[rows] if type(indices) is np.ndarray else [indices[i] for i in rows]
        if type(dataset) is not Dataset or "transform" in vars(dataset):
            return None
        source = dataset, dataset.X, dataset.y
        if any(now is not before for now, before in zip(source, self._source, strict=True)):
            self._source = source
            self._tensors = self._place(*source[1:]) if _slices_alike(dataset) else None
        if self._tensors is None or (rows := np.asarray(rows)).dtype.kind != "i" or rows.min() < 0:
            return None
        return _take(self._tensors, rows)


def _take(tensors: list[Any], rows: np.ndarray) -> list[Any]:
    index = torch.as_tensor(rows, dtype=torch.int64, device=tensors[0].device)
    return [each.index_select(0, index).contiguous() for each in tensors]


def _collated(dataset: Any, rows: Any) -> Any:
    return default_collate([dataset[row] for row in rows])


def _slices_alike(dataset: Any) -> bool:
    """The layout counts too, since PyTorch picks its kernels by it, and they round differently."""
    arrays = [dataset.X] if dataset.y is None else [dataset.X, dataset.y]
    if any(type(each) not in _ARRAYS or getattr(each, "requires_grad", False) for each in arrays):
        return False
    try:
        plain = _collated(dataset, [0, 0])
        ours = _take(on_host(dataset.X, dataset.y), np.zeros(2, dtype=int))
        return list(map(_layout, ours)) == list(map(_layout, plain))
    except Exception:  # such as texts or sparse tensors, which the loader deals with
        return False


def _layout(tensor: Any) -> tuple[Any, ...]:
    return tensor.dtype, tensor.shape, tensor.stride(), tensor.device
