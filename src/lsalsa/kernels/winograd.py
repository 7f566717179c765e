"""The transforms of Winograd's F(2, 3), along one axis or two, as LLVM vector code.

Along an axis, a cell has two outputs and reads four inputs g. With taps w, four products
m = (g₀ − g₂, g₁ + g₂, g₂ − g₁, g₁ − g₃) · (w₀, (w₀ + w₁ + w₂)/2, (w₀ − w₁ + w₂)/2, w₂)
give the outputs m₀ + m₁ + m₂ and m₁ − m₂ − m₃, which would otherwise take six.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types

from lsalsa.kernels.product import BLOCK_ROWS
from lsalsa.kernels.vectors import Emitter, typed_intrinsic

#: Cells that are transformed together. Row k · CELLS + cell of a block holds a cell's k-th term.
CELLS = BLOCK_ROWS // 2
_TAPS = np.array([[1, 0, 0], [0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0, 0, 1]])


def transform_taps(taps: np.ndarray) -> np.ndarray:
    """From 3 or 3 × 3 matrices, in reading order, to 4 or 4 × 4."""
    return np.tensordot(_TAPS if len(taps) == 3 else np.kron(_TAPS, _TAPS), taps, 1)


def _along_axes(transform: Callable[..., list[Any]], values: Sequence[Any]) -> list[Any]:
    lines = [transform(*values[start : start + 4]) for start in range(0, len(values), 4)]
    if len(lines) == 1:
        return lines[0]
    columns = [transform(*column) for column in zip(*lines, strict=True)]
    return [value for line in zip(*columns, strict=True) for value in line]


def input_transform(dims: int) -> Any:
    """Make ``spread(given, corner, down, across, terms, cell, column)``, for one vector."""

    @typed_intrinsic
    def spread(
        _: Any, given: Any, corner: Any, down: Any, across: Any, terms: Any, cell: Any, column: Any
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emit, add, sub = Emitter(context, builder, given), builder.fadd, builder.fsub
            source, target = emit.matrix(given, values[0]), emit.matrix(terms, values[4])
            first, steps, (row, at) = values[1], values[2:4], values[5:]
            inputs = []
            for place in range(4**dims):
                i, j = (
                    builder.mul(s, s.type(n)) for s, n in zip(steps, divmod(place, 4), strict=True)
                )
                inputs.append(emit.load(source, builder.add(first, builder.add(i, j)), at))
            made = _along_axes(
                lambda a, b, c, d: [sub(a, c), add(b, c), sub(c, b), sub(b, d)], inputs
            )
            for number, value in enumerate(made):
                emit.store(value, target, emit.plus(row, number * CELLS), at)

        index = types.intp
        return types.void(given, index, index, index, terms, index, index), generate

    return spread


def output_transform(dims: int) -> Any:
    """Make ``gather(products, cell, outputs, column)``, which leaves zeros in ``products``.

    It adds a cell's outputs, in reading order, to ``outputs`` from row 2^dims · cell on.
    """

    @typed_intrinsic
    def gather(_: Any, products: Any, cell: Any, outputs: Any, column: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emit, add, sub = Emitter(context, builder, products), builder.fadd, builder.fsub
            source, target = emit.matrix(products, values[0]), emit.matrix(outputs, values[2])
            row, at = values[1], values[3]
            places = [(source, emit.plus(row, number * CELLS), at) for number in range(4**dims)]
            terms = [emit.load(*place) for place in places]
            for place in places:
                emit.store(emit.vector(None), *place)
            made = _along_axes(lambda a, b, c, d: [add(add(a, b), c), sub(sub(b, c), d)], terms)
            for number, value in enumerate(made):
                place = target, emit.plus(builder.mul(row, row.type(2**dims)), number), at
                emit.store(add(value, emit.load(*place)), *place)

        return types.void(products, types.intp, outputs, types.intp), generate

    return gather
