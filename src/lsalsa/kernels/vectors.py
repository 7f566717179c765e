"""The innermost loops, written as LLVM vector code so that their state stays in registers.

A BLAS call cannot fuse the shrinkage with the product, and at 100 atoms it spends much of its
time repacking the same small matrix. LLVM lowers these vectors to whatever the CPU has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from lsalsa.kernels.compiling import kernel

#: Callers omit an intrinsic's first parameter, the typing context, which Numba's types miss.
typed_intrinsic: Callable[..., Any] = intrinsic
_CHOSEN = vars(config)["CPU_FEATURES"]
FEATURES = get_host_cpu_features() if _CHOSEN is None else _CHOSEN
VECTOR_BYTES = 64 if "+avx512f" in FEATURES else 32 if "+avx" in FEATURES else 16
#: A tile of 6 × 4 sums needs 32 registers; x86 before AVX-512 has 16.
TILE_ROWS = 6
TILE_VECTORS = 2 if "+sse" in FEATURES and "+avx512f" not in FEATURES else 4
#: NumPy has no bfloat16, so an array of them is one of their bits.
_BFLOAT16 = types.uint16
# At once, since a new kernel may take in assembly from a cached one, and LLVM would then abort.
binding.initialize_native_asmparser()


@kernel
def aligned_zeros(n_rows: int, width: int, like: np.ndarray) -> np.ndarray:
    """Zeros of ``like``'s type whose rows start on vector boundaries.

    Each row is an odd number of vectors long, so that a column spreads over the cache's sets.
    """
    lanes = VECTOR_BYTES // like.itemsize
    padded = ((width + lanes - 1) // lanes | 1) * lanes
    raw = np.zeros(n_rows * padded + lanes, like.dtype)
    skip = (lanes - np.intp(raw.ctypes.data) // like.itemsize % lanes) % lanes
    return raw[skip : skip + n_rows * padded].reshape(n_rows, padded)


class Emitter:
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

    def store_bfloat16(self, value: Any, *place: Any) -> None:
        halves = ir.VectorType(ir.IntType(16), self.lanes)
        rounded = self._instruction("vcvtneps2bf16 $1, $0", "=v,v", halves, value)
        pointer = self.builder.bitcast(self.address(*place), halves.as_pointer())
        self.builder.store(rounded, pointer, align=2)

    def accumulate_pairs(self, left: Any, right: Any, total: Any) -> None:
        """Each lane holds two bfloat16. Both products are added to its float32 sum."""
        operands = self.builder.load(total), left, right
        added = self._instruction("vdpbf16ps $3, $2, $0", "=v,0,v,v", self.vector, *operands)
        self.builder.store(added, total)

    def _instruction(self, text: str, registers: str, result: Any, *operands: Any) -> Any:
        # LLVM's own names for these change their types from one version to the next.
        kind = ir.FunctionType(result, [each.type for each in operands])
        return self.builder.asm(kind, text, registers, operands, side_effect=False)

    def broadcast(self, *place: Any) -> Any:
        pointer = self.builder.bitcast(self.address(*place), self.scalar.as_pointer())
        return self.spread(self.builder.load(pointer, align=2))

    def spread(self, scalar: Any) -> Any:
        lane = ir.IntType(32)
        single = self.builder.insert_element(self.vector(ir.Undefined), scalar, lane(0))
        return self.builder.shuffle_vector(single, single, ir.VectorType(lane, self.lanes)(None))

    def multiply_add(self, left: Any, right: Any, addend: Any) -> Any:
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(self.vector, [self.vector] * 3),
            f"llvm.fmuladd.v{self.lanes}f{self.bits}",
        )
        return self.builder.call(function, [left, right, addend])

    def matrices(self, tuple_type: Any, value: Any) -> list[tuple[Any, Any]]:
        values = cgutils.unpack_tuple(self.builder, value)
        return [self.matrix(*pair) for pair in zip(tuple_type, values, strict=True)]

    def dot(self, weights: list[Any], terms: list[Any]) -> Any:
        total = self.builder.fmul(weights[0], terms[0])
        for weight, term in zip(weights[1:], terms[1:], strict=True):
            total = self.multiply_add(weight, term, total)
        return total

    def accumulate(self, left: Any, right: Any, total: Any) -> None:
        self.builder.store(self.multiply_add(left, right, self.builder.load(total)), total)

    def shifted(self, given: list[Any]) -> Any:
        """What is shrunk: v of (v, s, b), or v + g of (v, s, b, g)."""
        return self.builder.fadd(given[0], given[3]) if len(given) > 3 else given[0]

    def soft(self, value: Any, threshold: Any, reach: Any) -> Any:
        builder = self.builder
        floor = builder.fsub(builder.fneg(threshold), self.spread(reach))
        clamped = builder.select(builder.fcmp_ordered("<", value, threshold), value, threshold)
        clamped = builder.select(builder.fcmp_ordered(">", clamped, floor), clamped, floor)
        return builder.fsub(value, clamped)


def tile(n_rows: int, n_vectors: int, transposed: bool = False) -> Any:
    """Make ``add(left, row, panel, out, column)``: a tile of ``out`` += ``left`` @ ``panel``.

    If ``transposed``, it is ``left.T`` @ ``panel``, and the panel is as wide as ``out``.
    """

    @typed_intrinsic
    def add(_: Any, left: Any, row: Any, panel: Any, out: Any, column: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emit = Emitter(context, builder, out)
            a, b, c = (emit.matrix(signature.args[i], values[i]) for i in (0, 2, 3))
            rows = [emit.plus(values[1], i) for i in range(n_rows)]
            offsets = [values[4].type(j * emit.lanes) for j in range(n_vectors)]
            places = [[(c, i, builder.add(values[4], j)) for j in offsets] for i in rows]
            sums = [
                [cgutils.alloca_once_value(builder, emit.load(*place)) for place in line]
                for line in places
            ]
            inner = context.make_array(panel)(context, builder, values[2]).shape
            step = values[4].type(2 if panel.dtype == _BFLOAT16 else 1)
            accumulate = emit.accumulate_pairs if panel.dtype == _BFLOAT16 else emit.accumulate
            columns = [builder.add(values[4], j) if transposed else j for j in offsets]
            with cgutils.for_range(builder, builder.extract_value(inner, 0)) as loop:
                weights = [emit.load(b, loop.index, builder.mul(j, step)) for j in columns]
                for i, line in zip(rows, sums, strict=True):
                    line_of, place = (loop.index, i) if transposed else (i, loop.index)
                    entry = emit.broadcast(a, line_of, builder.mul(place, step))
                    for weight, total in zip(weights, line, strict=True):
                        accumulate(entry, weight, total)
            for line, targets in zip(sums, places, strict=True):
                for total, place in zip(line, targets, strict=True):
                    emit.store(builder.load(total), *place)

        return types.void(left, types.intp, panel, out, types.intp), generate

    return add


@typed_intrinsic
def recombine(
    _: Any, layer: Any, reach: Any, given: Any, made: Any, first: Any, last: Any, column: Any
) -> Any:
    """The elementwise part of a layer (see ``encoders.plan``), on one vector of some rows.

    It maps ``given`` = (v, s, b), and perhaps g, to ``made`` = (z, r, s), which may overwrite it;
    or to (z,) alone.
    ``layer`` has 13 rows: the threshold, then the weights of (u, v, s, b) in z, r and s.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit = Emitter(context, builder, layer)
        table, (start, stop, at) = emit.matrix(layer, values[0]), values[4:]
        inputs, outputs = emit.matrices(given, values[2]), emit.matrices(made, values[3])
        threshold, *weights = (emit.load(table, at.type(i), at) for i in range(13))
        with cgutils.for_range(builder, stop, start=start) as loop:
            terms = [emit.load(matrix, loop.index, at) for matrix in inputs]
            terms = [emit.soft(emit.shifted(terms), threshold, values[1]), *terms[:3]]
            for i, target in enumerate(outputs):
                store = emit.store_bfloat16 if made[i].dtype == _BFLOAT16 else emit.store
                store(emit.dot(weights[4 * i : 4 * i + 4], terms), target, loop.index, at)

    return types.void(layer, layer.dtype, given, made, types.intp, types.intp, types.intp), generate


@typed_intrinsic
def recombine_gradient(
    _: Any, layer: Any, reach: Any, given: Any, slopes: Any, first: Any, last: Any, column: Any
) -> Any:
    """The backward pass of ``recombine``. ``slopes`` holds the gradients of (z, r, s, b, layer).

    Those of r and s become those of the given v and s; those of b and the layer are added to.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit = Emitter(context, builder, layer)
        table, (start, stop, at) = emit.matrix(layer, values[0]), values[4:]
        inputs = emit.matrices(given, values[2])
        d_z, d_v, d_s, d_b, d_table = emit.matrices(slopes, values[3])
        threshold, *weights = (emit.load(table, at.type(i), at) for i in range(13))
        places = [(d_table, at.type(i), at) for i in range(13)]
        sums = [cgutils.alloca_once_value(builder, emit.load(*place)) for place in places]
        zero, one, minus_one = (emit.vector([value] * emit.lanes) for value in (0.0, 1.0, -1.0))
        with cgutils.for_range(builder, stop, start=start) as loop:
            terms = [emit.load(matrix, loop.index, at) for matrix in inputs]
            u, terms = emit.soft(emit.shifted(terms), threshold, values[1]), terms[:3]
            above = [emit.load(matrix, loop.index, at) for matrix in (d_z, d_v, d_s)]
            for i, slope in enumerate(above):
                for term, total in zip([u, *terms], sums[1 + 4 * i : 5 + 4 * i], strict=True):
                    emit.accumulate(slope, term, total)
            to_u, to_v, to_s, to_b = (emit.dot(weights[j::4], above) for j in range(4))
            to_u = builder.select(builder.fcmp_unordered("!=", u, zero), to_u, zero)
            against = builder.select(builder.fcmp_ordered(">", u, zero), minus_one, one)
            emit.accumulate(against, to_u, sums[0])
            emit.store(builder.fadd(to_v, to_u), d_v, loop.index, at)
            emit.store(to_s, d_s, loop.index, at)
            emit.store(builder.fadd(to_b, emit.load(d_b, loop.index, at)), d_b, loop.index, at)
        for total, place in zip(sums, places, strict=True):
            emit.store(builder.load(total), *place)

    return types.void(
        layer, layer.dtype, given, slopes, types.intp, types.intp, types.intp
    ), generate


@typed_intrinsic
def add_vectors(
    _: Any, source: Any, row: Any, bias: Any, target: Any, target_row: Any, column: Any
) -> Any:
    """One vector of ``target[target_row] = source[row] + bias[0]``. ``bias`` may be None."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emit, at = Emitter(context, builder, source), values[5]
        value = emit.load(emit.matrix(source, values[0]), values[1], at)
        if bias != types.none:
            value = builder.fadd(value, emit.load(emit.matrix(bias, values[2]), at.type(0), at))
        emit.store(value, emit.matrix(target, values[3]), values[4], at)

    return types.void(source, types.intp, bias, target, types.intp, types.intp), generate
