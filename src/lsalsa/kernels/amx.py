"""Products of bfloat16 in Intel's matrix registers (AMX).

The CPUs that have them are slower with bfloat16 in vectors than with float32. A register holds up
to 16 rows of 16 lanes, and a lane is a float32 or a pair of bfloat16.
"""

import ctypes
import sys
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import overload

from lsalsa.kernels.compiling import kernel
from lsalsa.kernels.vectors import FEATURES, aligned_zeros, typed_intrinsic

HAS_AMX = "+amx-bf16" in FEATURES and "+amx-tile" in FEATURES
SIDE, _LANE_BYTES = 16, 4
#: Registers 0 to 3 hold sums. Two for each operand follow.
_LEFT, _RIGHT = 4, 6
_ARCH_PRCTL, _REQUEST_PERMISSION, _TILE_DATA = 158, 0x1023, 18


def claim() -> bool:
    """Ask for the registers, for all threads. Linux kills a process that uses them unasked."""
    if not HAS_AMX or sys.platform != "linux":
        return False
    request = map(ctypes.c_long, (_ARCH_PRCTL, _REQUEST_PERMISSION, _TILE_DATA))
    return bool(ctypes.CDLL(None).syscall(*request) == 0)


def _run(builder: Any, text: str, *operands: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in operands])
    builder.asm(kind, text, "r," * len(operands) + "~{memory}", operands, side_effect=True)


@typed_intrinsic
def _configure(_: Any, n_rows: Any) -> Any:
    """Give this thread's registers for sums and left operands so many rows."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        byte, short = ir.IntType(8), ir.IntType(16)
        heights = [builder.trunc(values[0], byte)] * _RIGHT + [byte(SIDE)] * 2
        # The palette's number, then each register's bytes in a row, then each one's rows.
        parts = (
            cgutils.pack_array(builder, [byte(1)] + [byte(0)] * 15),
            cgutils.pack_array(builder, [short(SIDE * _LANE_BYTES)] * 8 + [short(0)] * 8),
            cgutils.pack_array(builder, heights + [byte(0)] * 8),
        )
        settings = cgutils.alloca_once_value(builder, cgutils.pack_struct(builder, parts))
        _run(builder, "ldtilecfg ($0)", settings)

    return types.void(types.intp), generate


@typed_intrinsic
def _release(_: Any) -> Any:
    return types.void(), lambda context, builder, *unused: _run(builder, "tilerelease")


def _block(down: int, across: int) -> Any:
    """Make ``add(matrices, corners, steps)``, for down × across registers of sums.

    The matrices are (left, right, out). Each one's corner is a row and a lane.
    """

    @typed_intrinsic
    def add(_: Any, matrices: Any, corners: Any, steps: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            number = values[2].type
            given, starts = (cgutils.unpack_tuple(builder, value) for value in values[:2])

            def place(which: int, row: Any, lane: Any) -> tuple[Any, Any]:
                array = context.make_array(matrices[which])(context, builder, given[which])
                stride = builder.extract_value(array.strides, 0)
                top, first = cgutils.unpack_tuple(builder, starts[which])
                offset = builder.add(
                    builder.mul(builder.add(top, row), stride),
                    builder.mul(builder.add(first, lane), number(_LANE_BYTES)),
                )
                return builder.add(builder.ptrtoint(array.data, number), offset), stride

            def load(register: int, *where: Any) -> None:
                _run(builder, f"tileloadd ($0,$1), %tmm{register}", *place(*where))

            sums = {2 * i + j: (i, j) for i, j in product(range(down), range(across))}
            for register, (i, j) in sums.items():
                load(register, 2, number(i * SIDE), number(j * SIDE))
            with cgutils.for_range(builder, values[2]) as loop:
                done = builder.mul(loop.index, number(SIDE))
                for register, (i, j) in sums.items():
                    if j == 0:
                        load(_LEFT + i, 0, number(i * SIDE), done)
                    if i == 0:
                        load(_RIGHT + j, 1, done, number(j * SIDE))
                    _run(builder, f"tdpbf16ps %tmm{_RIGHT + j}, %tmm{_LEFT + i}, %tmm{register}")
            for register, (i, j) in sums.items():
                target = place(2, number(i * SIDE), number(j * SIDE))
                _run(builder, f"tilestored %tmm{register}, ($0,$1)", *target)

        kinds = types.UniTuple(types.UniTuple(types.intp, 2), 3)
        return types.void(matrices, kinds, types.intp), generate

    return add


_square, _tall, _wide, _single = (_block(*shape) for shape in product((2, 1), repeat=2))


@kernel
def _add_product(
    left: np.ndarray, panels: np.ndarray, out: np.ndarray, n_rows: int, width: int
) -> None:
    """The operands' inner size is whole registers. No row's result depends on the other rows."""
    steps, span, whole = panels.shape[1] // SIDE, panels.shape[2] // 2, n_rows - n_rows % SIDE
    for top, bottom in ((0, whole), (whole, n_rows)):
        if top == bottom:
            continue
        _configure(min(SIDE, bottom - top))
        for column in range(0, width, 2 * SIDE):
            matrices, is_wide = (left, panels[column // span], out), width - column > SIDE
            for row in range(top, bottom, 2 * SIDE):
                corners = (row, 0), (0, column % span), (row, column)
                is_tall = bottom - row > SIDE
                if is_tall and is_wide:
                    _square(matrices, corners, steps)
                elif is_tall:
                    _tall(matrices, corners, steps)
                elif is_wide:
                    _wide(matrices, corners, steps)
                else:
                    _single(matrices, corners, steps)
    _release()


@kernel
def _add_outer_products(left: np.ndarray, right: np.ndarray, out: np.ndarray, width: int) -> None:
    firsts, seconds = left.view(np.uint32), right.view(np.uint32)
    inner = len(left) + -len(left) % SIDE
    turned, padded = aligned_zeros(len(out), inner, firsts), aligned_zeros(inner, width, seconds)
    for j in range(len(turned)):
        for i in range(len(firsts)):
            turned[j, i] = firsts[i, j]
    for i in range(len(seconds)):
        for j in range(width):
            padded[i, j] = seconds[i, j]
    panels = padded.view(np.uint16).reshape(1, inner, -1)
    _add_product(turned.view(np.uint16), panels, out, len(out), width)


def _where_it_serves(work: Any) -> Callable[..., bool]:
    """For kernels: run ``work`` on bfloat16 and say so. Otherwise none of it is even compiled."""

    def took(*operands: Any) -> bool:
        return False

    def run(*operands: Any) -> bool:
        work(*operands)
        return True

    @overload(took, strict=False)
    def choose(*kinds: Any) -> Any:
        return run if HAS_AMX and kinds[0].dtype == types.uint16 else took

    return took


took_product, took_outer_products = map(_where_it_serves, (_add_product, _add_outer_products))
