"""Pointers, and vectors of 64 bytes as values, for compiled code.

The solver's loops are a few vectors long, and the compiler's own vectorised loops spend longer
than that in setting up. LLVM splits these vectors into whatever the CPU has. Where an operation
takes vectors, all but the first may be numbers.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

#: The lanes of a vector of float64, and of float32.
DOUBLES, SINGLES = 8, 16
#: Callers omit an intrinsic's first parameter, the typing context, which Numba's types miss.
primitive: Callable[..., Any] = intrinsic
_LANE = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, 512 // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        scalar = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(scalar, vector.lanes))


@primitive
def address(_: Any, array: Any) -> Any:
    """A pointer to a contiguous array, which the caller keeps alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@primitive
def offset(_: Any, pointer: Any, count: Any) -> Any:
    return pointer(pointer, types.intp), lambda _, builder, __, at: builder.gep(at[0], [at[1]])


def _place(context: Any, builder: Any, pointer: Any, values: Any) -> Any:
    vector = context.get_value_type(_Vector(pointer.dtype))
    return builder.bitcast(builder.gep(values[0], [values[1]]), vector.as_pointer())


@primitive
def load(_: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, pointer, values), align=4)

    return _Vector(pointer.dtype)(pointer, types.intp), generate


@primitive
def load_doubles(_: Any, pointer: Any, index: Any) -> Any:
    """A vector of float64, from float64 or from float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_value_type(pointer.dtype), DOUBLES)
        place = builder.bitcast(builder.gep(values[0], [values[1]]), kind.as_pointer())
        return builder.fpext(builder.load(place, align=4), ir.VectorType(ir.DoubleType(), DOUBLES))

    return _Vector(types.float64)(pointer, types.intp), generate


@primitive
def store(_: Any, pointer: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, pointer, values), align=4)

    return types.void(pointer, types.intp, _Vector(pointer.dtype)), generate


@primitive
def zeros(_: Any, pointer: Any) -> Any:
    """A vector of zeros of the type that ``pointer`` points to."""
    vector = _Vector(pointer.dtype)
    return vector(pointer), lambda context, *_: context.get_value_type(vector)(None)


@primitive
def lane(_: Any, vector: Any, index: Any) -> Any:
    return vector.dtype(vector, types.intp), lambda _, emit, __, at: emit.extract_element(*at)


def _lanewise(given: tuple[Any, ...], emit: Callable[..., Any], result: Any = None) -> Any:
    """The signature and the generator of ``emit(builder, *vectors)``."""
    vector = given[0]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        blank = context.get_value_type(vector)(ir.Undefined)
        first = ir.VectorType(_LANE, vector.lanes)(None)

        def spread(value: Any) -> Any:
            single = builder.insert_element(blank, value, _LANE(0))
            return builder.shuffle_vector(single, single, first)

        pairs = zip(given, values, strict=True)
        return emit(builder, *(value if kind == vector else spread(value) for kind, value in pairs))

    taken = (kind if kind == vector else vector.dtype for kind in given)
    return (vector if result is None else result)(*taken), generate


def _select(builder: Any, a: Any, b: Any, above: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), above, otherwise)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return _select(builder, a, b, a, b)


def _fold(builder: Any, vector: Any, join: Callable[..., Any]) -> Any:
    while half := vector.type.count // 2:
        picks = (ir.VectorType(_LANE, half)(list(range(at, at + half))) for at in (0, half))
        vector = join(*(builder.shuffle_vector(vector, vector, pick) for pick in picks))
    return builder.extract_element(vector, _LANE(0))


@primitive
def times(_: Any, a: Any, b: Any) -> Any:
    return _lanewise((a, b), ir.IRBuilder.fmul)


@primitive
def minus(_: Any, a: Any, b: Any) -> Any:
    return _lanewise((a, b), ir.IRBuilder.fsub)


@primitive
def plus_times(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a + b·c"""
    return _lanewise((a, b, c), lambda emit, a, b, c: emit.fadd(a, emit.fmul(b, c)))


@primitive
def larger(_: Any, a: Any, b: Any) -> Any:
    """The larger of the two, or ``b`` where either is NaN."""
    return _lanewise((a, b), _larger)


@primitive
def where_above(_: Any, a: Any, b: Any, above: Any, otherwise: Any) -> Any:
    return _lanewise((a, b, above, otherwise), _select)


@primitive
def not_below(_: Any, a: Any, b: Any) -> Any:
    """A bit for each lane, set where a ≥ b or either is NaN."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered(">=", a, b), ir.IntType(a.type.count))
        return builder.zext(bits, cgutils.intp_t)

    return _lanewise((a, b), emit, types.intp)


@primitive
def lowest_bit(_: Any, bits: Any) -> Any:
    return bits(bits), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


@primitive
def total(_: Any, a: Any) -> Any:
    return _lanewise((a,), lambda builder, a: _fold(builder, a, builder.fadd), a.dtype)


@primitive
def largest(_: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        return _fold(builder, a, lambda left, right: _larger(builder, left, right))

    return _lanewise((a,), emit, a.dtype)
