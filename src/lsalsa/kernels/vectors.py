"""The two innermost loops, written as LLVM vector code so that their state stays in registers.

A BLAS call cannot fuse the shrinkage with the product, and at 100 atoms it spends much of its
time repacking the same small matrix. LLVM lowers these vectors to whatever the CPU has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
VECTOR_BYTES = 64 if "+avx512f" in _FEATURES else 32 if "+avx" in _FEATURES else 16
#: A tile of 6 × 4 sums needs 32 registers; x86 before AVX-512 has 16.
TILE_ROWS = 6
TILE_VECTORS = 2 if "+sse" in _FEATURES and "+avx512f" not in _FEATURES else 4


class _Emitter:
    """Emits vector loads, stores and arithmetic on C-contiguous 2-D arrays of one float type."""

    def __init__(self, context: Any, builder: Any, array_type: Any) -> None:
        self.context, self.builder = context, builder
        self.scalar = context.get_value_type(array_type.dtype)
        self.bits = array_type.dtype.bitwidth
        self.lanes = VECTOR_BYTES * 8 // self.bits
        self.vector = ir.VectorType(self.scalar, self.lanes)

    def matrix(self, array_type: Any, value: Any) -> tuple[Any, Any]:
        array = self.context.make_array(array_type)(self.context, self.builder, value)
        return array.data, self.builder.extract_value(array.shape, 1)

    def plus(self, index: Any, constant: int) -> Any:
        return self.builder.add(index, index.type(constant))

    def address(self, matrix: tuple[Any, Any], row: Any, column: Any) -> Any:
        data, width = matrix
        offset = self.builder.add(self.builder.mul(row, width), column)
        return self.builder.gep(data, [offset], inbounds=True)

    def _pointer(self, *place: Any) -> Any:
        return self.builder.bitcast(self.address(*place), self.vector.as_pointer())

    def load(self, *place: Any) -> Any:
        return self.builder.load(self._pointer(*place), align=self.bits // 8)

    def store(self, value: Any, *place: Any) -> None:
        self.builder.store(value, self._pointer(*place), align=self.bits // 8)

    def broadcast(self, *place: Any) -> Any:
        lane = ir.IntType(32)
        scalar = self.builder.load(self.address(*place))
        single = self.builder.insert_element(self.vector(ir.Undefined), scalar, lane(0))
        return self.builder.shuffle_vector(single, single, ir.VectorType(lane, self.lanes)(None))

    def multiply_add(self, left: Any, right: Any, addend: Any) -> Any:
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(self.vector, [self.vector] * 3),
            f"llvm.fmuladd.v{self.lanes}f{self.bits}",
        )
        return self.builder.call(function, [left, right, addend])

    def soft(self, value: Any, threshold: Any) -> Any:
        builder, floor = self.builder, self.builder.fneg(threshold)
        clamped = builder.select(builder.fcmp_ordered("<", value, threshold), value, threshold)
        clamped = builder.select(builder.fcmp_ordered(">", clamped, floor), clamped, floor)
        return builder.fsub(value, clamped)


def tile(n_rows: int, n_vectors: int) -> Any:
    """Make ``add(left, row, panel, out, column)``: a tile of ``out`` += ``left`` @ ``panel``."""

    @intrinsic
    def add(_: Any, left: Any, row: Any, panel: Any, out: Any, column: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emit = _Emitter(context, builder, out)
            a, b, c = (emit.matrix(signature.args[i], values[i]) for i in (0, 2, 3))
            rows = [emit.plus(values[1], i) for i in range(n_rows)]
            offsets = [values[4].type(j * emit.lanes) for j in range(n_vectors)]
            places = [[(c, i, builder.add(values[4], j)) for j in offsets] for i in rows]
            sums = [
                [cgutils.alloca_once_value(builder, emit.load(*place)) for place in line]
                for line in places
            ]
            inner = context.make_array(panel)(context, builder, values[2]).shape
            with cgutils.for_range(builder, builder.extract_value(inner, 0)) as loop:
                weights = [emit.load(b, loop.index, j) for j in offsets]
                for i, line in zip(rows, sums, strict=True):
                    entry = emit.broadcast(a, i, loop.index)
                    for weight, total in zip(weights, line, strict=True):
                        builder.store(emit.multiply_add(entry, weight, builder.load(total)), total)
            for line, targets in zip(sums, places, strict=True):
                for total, place in zip(line, targets, strict=True):
                    emit.store(builder.load(total), *place)

        return types.void(left, types.intp, panel, out, types.intp), generate

    return add


@intrinsic
def recombine(
    _: Any, layer: Any, v: Any, s: Any, b: Any, z: Any, first: Any, last: Any, column: Any
) -> Any:
    """The elementwise part of a layer (see ``encoders.plan``), on one vector of some rows.

    ``layer`` has 13 rows: the threshold, then the weights of (u, v, s, b) in z, in v and in s.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit = _Emitter(context, builder, v)
        table, state, memory, bias, feed = (
            emit.matrix(signature.args[i], values[i]) for i in range(5)
        )
        start, stop, at = values[5:]
        threshold, *weights = (emit.load(table, at.type(i), at) for i in range(13))
        with cgutils.for_range(builder, stop, start=start) as loop:
            terms = [emit.load(matrix, loop.index, at) for matrix in (state, memory, bias)]
            shrunk = emit.soft(terms[0], threshold)
            for i, target in enumerate((feed, state, memory)):
                total = builder.fmul(weights[4 * i], shrunk)
                for weight, term in zip(weights[4 * i + 1 : 4 * i + 4], terms, strict=True):
                    total = emit.multiply_add(weight, term, total)
                emit.store(total, target, loop.index, at)

    return types.void(layer, v, s, b, z, types.intp, types.intp, types.intp), generate
