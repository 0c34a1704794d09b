"""Which devices there are, and how much of their memory is free."""

from typing import Any

import torch


def _backend(device: Any) -> Any:
    """`torch.cuda`, `torch.mps` and the like."""
    return getattr(torch, torch.device(device).type, None)


def free_memory(device: Any) -> int:
    """In bytes. Zero where the backend does not tell, as for the CPU."""
    look_up = device is not None and getattr(_backend(device), "mem_get_info", None)
    return look_up(device)[0] if look_up else 0


def check_device(name: Any) -> None:
    try:
        device, backend = torch.device(name), _backend(name)
        can_tell = device.type != "cpu" and hasattr(backend, "device_count")
        if not can_tell or (device.index or 0) < backend.device_count():
            return
    except (RuntimeError, TypeError):  # not the name of a device
        pass
    found = [
        f"{kind}:{index}"
        for kind in ("cuda", "mps", "xpu")
        for index in range(getattr(getattr(torch, kind, None), "device_count", int)())
    ]
    raise ValueError(
        f"devices holds {name!r}, but PyTorch finds only {['cpu', *found]}. List some of those, "
        "use devices=None, or install a build of PyTorch for your GPU."
    )
