"""Finding the weights that a module instance drew by chance when it was built."""

import copy
from collections.abc import Iterator

import numpy as np
import torch
from scipy.stats import ks_2samp

from sksearch._randomness import preserved_globals

_LARGEST_CHOSEN_SEED = 2**32  # PyTorch's own seed is a random number of 64 bits
_SAMPLE_SIZE = 4000
_N_RESETS = 3, 200  # the fewest and the most
_FALSE_ALARMS = 1e-7  # per tensor
_FLAT = 1.9  # the largest value of a uniform distribution is 1.73 standard deviations


def unseeded_weights(module: torch.nn.Module) -> Iterator[np.ndarray]:
    """Views of the weights that are as PyTorch initialises them, unless it was seeded."""
    if torch.initial_seed() < _LARGEST_CHOSEN_SEED:
        return
    for layer in module.modules():
        own = list(layer.parameters(recurse=False))
        if own and all(map(_has_view, own)) and _is_untrained(layer):
            yield from (each.detach().numpy() for each in own)


def _has_view(weights: torch.Tensor) -> bool:
    is_plain = type(weights) is torch.nn.Parameter and weights.device.type == "cpu"
    return is_plain and weights.dtype in (torch.float32, torch.float64) and weights.numel() > 0


def _is_untrained(layer: torch.nn.Module) -> bool:
    name = "reset_parameters" if hasattr(layer, "reset_parameters") else "_reset_parameters"
    if not hasattr(layer, name):
        return False
    own, draws = _samples(layer), []
    try:
        fresh = copy.deepcopy(layer).cpu()
        with preserved_globals():
            for _ in range(np.clip(_SAMPLE_SIZE // max(map(len, own)), *_N_RESETS)):
                getattr(fresh, name)()
                draws.append(_samples(fresh))
    except Exception:  # a layer of the user's that cannot be copied or reset like this
        return False
    pooled = [np.concatenate(each) for each in zip(*draws, strict=True)]
    return all(map(_could_be_drawn_from, own, pooled))


def _samples(layer: torch.nn.Module) -> list[np.ndarray]:
    flat = [each.detach().numpy().ravel() for each in layer.parameters(recurse=False)]
    return [each[:: -(-len(each) // _SAMPLE_SIZE)].copy() for each in flat]


def _could_be_drawn_from(weights: np.ndarray, draws: np.ndarray) -> bool:
    if not np.ptp(draws):
        return bool((weights == draws[0]).all())
    largest = np.abs(draws).max()
    # The more draws there are, the closer the largest comes to a uniform distribution's bound.
    bound = largest * _FALSE_ALARMS ** (-1 / len(draws))
    if largest < _FLAT * draws.std() and np.abs(weights).max() > bound:
        return False
    # Dvoretzky, Kiefer and Wolfowitz's bound, which also holds for a bias of one number.
    limit = np.sqrt(np.log(2 / _FALSE_ALARMS) / 2 * (1 / len(weights) + 1 / len(draws)))
    return bool(ks_2samp(weights, draws, method="asymp").statistic < limit)
