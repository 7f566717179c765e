"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any

from numba import njit


def _digest() -> str:
    files = (file for file in resources.files(__package__).iterdir() if file.name.endswith(".py"))
    sources = (file.read_bytes() for file in sorted(files, key=lambda file: file.name))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]


_DIGEST = _digest()


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Numba's ``njit``, without the GIL, and cached against every file of this folder.

    Numba checks only a function's own file, so it would mix new kernels with old copies of what
    they inline. It names a cache after the function, so the digest goes into that name.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # There is nowhere to write a cache, as in a read-only container.
        return njit(nogil=True, **options)(function)
