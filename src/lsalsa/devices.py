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


def named_device(name: object) -> torch.device:
    """The device that a user names: an accelerator, or one of its devices as in ``cuda:1``."""
    kind, _, number = str(name).partition(":")
    device = choose_device(kind)
    if not number:
        return device
    count = torch.cuda.device_count() if device.type == "cuda" else 1
    if not number.isdecimal() or int(number) >= count:
        raise InputError(f"there is no device {name}; use a number below {count}, or {kind} alone")
    return torch.device(device.type, int(number))


def has_bfloat16(device: torch.device) -> bool:
    """Whether its products in bfloat16 are faster than in float32, and not emulated."""
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8
    is_supported = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)
    return device.type == "cpu" and is_supported()
