"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from importlib import resources
from typing import Any

from numba import njit, types
from numba.core import compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


def _digest() -> str:
    files = (file for file in resources.files(__package__).iterdir() if file.name.endswith(".py"))
    sources = (file.read_bytes() for file in sorted(files, key=lambda file: file.name))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]


_DIGEST = _digest()
#: Products may be fused with sums, but NaN and infinity keep their meaning and raise nothing.
ARITHMETIC: dict[str, Any] = {"fastmath": {"contract", "nsz"}, "error_model": "numpy"}
#: The terms of a sum may be added in any order too, and so in vectors.
SUMS = ARITHMETIC | {"fastmath": {"contract", "reassoc"}}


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


def step(function: Callable[..., Any], inline: bool = False) -> Any:
    """Make a part of a kernel. Only compiled code can call it, by position; it allocates nothing.

    ``njit`` would optimise each part and turn it into machine code, and again within each of its
    callers, which takes twice as long in all. A step is optimised once, in its kernel.
    """

    @cache
    def lowered(*kinds: Any) -> Any:
        flags: Any = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, "_nrt": False, **ARITHMETIC})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.forceinline = inline
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = contexts[1].codegen().create_library(function.__name__)
        # Should Numba rename these two, it will only do that work again.
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        return compiler.compile_extra(*contexts, function, kinds, None, flags, {}, library=library)

    class Call(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, kinds: Any, _: Any) -> Any:
            return lowered(*map(types.unliteral, kinds)).signature

    infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = lowered(*signature.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, values)

    return function


#: A step so short that a call would cost a good share of its time.
inlined = partial(step, inline=True)
