"""Choosing a device, and waiting for it."""

import torch

from lsalsa.errors import InputError


def choose_device(accelerator: str = "auto") -> torch.device:
    """Turn one of Lightning's accelerator names into a device; ``auto`` takes a GPU if any."""
    found = [
        kind
        for kind, available in (("cuda", torch.cuda), ("mps", torch.backends.mps))
        if available.is_available()
    ]
    if accelerator == "cpu" or accelerator in found:
        return torch.device(accelerator)
    if accelerator == "auto" or (accelerator == "gpu" and found):
        return torch.device(found[0] if found else "cpu")
    raise InputError(
        f"accelerator {accelerator!r} is not available here; "
        f"use one of {', '.join(['auto', 'cpu', *found])}"
    )


def synchronize(device: torch.device) -> None:
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    elif device.type != "cpu":
        torch.get_device_module(device).synchronize()
