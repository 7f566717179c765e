"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any

from numba import njit
from numba.extending import register_jitable


def _digest() -> str:
    files = (file for file in resources.files(__package__).iterdir() if file.name.endswith(".py"))
    sources = (file.read_bytes() for file in sorted(files, key=lambda file: file.name))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]


_DIGEST = _digest()
#: Products may be fused with sums, but NaN and infinity keep their meaning and raise nothing.
ARITHMETIC: dict[str, Any] = {"fastmath": {"contract", "nsz"}, "error_model": "numpy"}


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


#: Compiles a part of a kernel. Only compiled code can call it, and it allocates nothing; leaving
#: out the wrappers for Python and the counting of references makes it quick to compile.
step: Any = register_jitable(no_cfunc_wrapper=True, _nrt=False, **ARITHMETIC)
