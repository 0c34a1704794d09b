"""Seeds, and borrowing the global generators without leaving a trace in them."""

import copy
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

GeneratorStates = tuple[Any, Any, Any]
_thread = threading.local()


def resolve_seed(random_state: Any) -> int:
    """One integer for a whole search. The caller's generators are not advanced."""
    if random_state is None:
        return int(np.random.SeedSequence().generate_state(1)[0])
    if isinstance(random_state, np.random.RandomState):
        return int(copy.deepcopy(random_state).randint(2**32, dtype=np.int64))
    return int(random_state)


@lru_cache(maxsize=1024)
def derive_seed(seed: int, purpose: str, index: int = 0) -> int:
    """An independent seed. Checkpoints hold scores made with these, so they must never change."""
    return int(np.random.SeedSequence([seed, index, *purpose.encode()]).generate_state(1)[0])


def reseeded_generator(seed: int) -> np.random.RandomState:
    """As `RandomState(seed)` in a twentieth of the time, until this thread's next call."""
    if not hasattr(_thread, "generator"):
        _thread.generator = np.random.RandomState(0)
    _thread.generator.seed(seed)
    return _thread.generator


def global_states() -> GeneratorStates:
    torch = sys.modules.get("torch")
    return random.getstate(), np.random.get_state(legacy=False), torch and torch.get_rng_state()


def set_global_states(states: GeneratorStates) -> None:
    python_state, numpy_state, torch_state = states
    random.setstate(python_state)
    if numpy_state["bit_generator"] == "MT19937":  # NumPy reads a list three times as fast
        words = numpy_state["state"]
        numpy_state = numpy_state | {"state": words | {"key": words["key"].tolist()}}
    np.random.set_state(numpy_state)
    if torch_state is not None:
        sys.modules["torch"].set_rng_state(torch_state)


def _seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        # torch.manual_seed would also reseed every GPU, including those of other fits.
        torch.default_generator.manual_seed(seed)


@contextmanager
def preserved_globals() -> Iterator[None]:
    """Put the generators of Python, NumPy and PyTorch's CPU back as they were."""
    states = global_states()
    try:
        yield
    finally:
        set_global_states(states)


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    was_borrowing, _thread.is_borrowing = getattr(_thread, "is_borrowing", False), True
    try:
        with preserved_globals():
            _seed_globals(seed)
            yield
    finally:
        _thread.is_borrowing = was_borrowing


def reseed_if_borrowed(seed: int | None) -> None:
    """Does nothing unless this thread is inside `seeded_globals`."""
    if seed is not None and getattr(_thread, "is_borrowing", False):
        _seed_globals(seed)


def borrowed_states() -> GeneratorStates | None:
    """None unless this thread is inside `seeded_globals`."""
    return global_states() if getattr(_thread, "is_borrowing", False) else None


def may_borrow_globals() -> bool:
    """Seeding them from a background thread would make the main thread's draws repeat."""
    return threading.current_thread() is threading.main_thread()
