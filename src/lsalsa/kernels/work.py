"""All that the steps of the active-set method share, as one C struct that they pass around.

Compiled code sees each array as a pointer. Arrays are padded to whole vectors, with one to spare.
"""

import math
import struct
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numpy.typing import NDArray

from lsalsa.kernels.lanes import DOUBLES, SINGLES, primitive

Doubles: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.intp]


@dataclass(kw_only=True)
class Work:
    # The problem, which threads share.
    n_atoms: int
    n_features: int
    width: int  # n_atoms, padded
    length: int  # n_features, padded
    signed: int
    simplex: int
    some_free: int  # whether a penalty is 0
    masked: int  # whether each signal has a mask of its own
    floor: float  # of the objective that a gap is relative to, as a share of ‖y‖²
    noise: float  # what rounding leaves of a correlation that is zero, relative to its terms
    mean_energy: float
    atoms: Doubles  # (n_atoms, length)
    narrow: int  # whether the atoms are float32, and so all in ``narrow_atoms`` too
    narrow_atoms: Singles
    gram: Doubles  # (n_atoms, n_atoms); unused with masks
    penalties: Doubles
    priorities: Doubles  # what a violation of each atom counts in choosing among them
    rough_rows: Singles  # G, or with masks A, in rows of ``width``
    rough_priorities: Singles
    rough_norms: Singles

    # The signal.
    y: Doubles
    seen: Doubles  # its mask
    n_seen: int = 0
    features: Indices  # those that are seen
    unit: float = 0.0  # its size, in which the figures of the objective are given
    energy: float = 0.0
    lift: float = 0.0  # ρ, which on the simplex is added to every entry of G
    serial: int = 0
    c: Doubles  # Aᵀy, filled in as it is needed
    known: Indices  # the serial number of the signal that an entry of c belongs to
    rough_c: Singles

    # The support. These arrays are indexed by position in it.
    k: int = 0
    room: int = 0  # the most independent atoms that there can be
    support: Indices
    sign: Doubles  # 0 for an atom that is free to take either
    norms: Doubles
    x: Doubles
    goal: Doubles
    targets: Doubles  # t = c − α·sign
    stride: int
    slots: Indices  # the row and column in ``block``; beyond the support, those that are free
    block: Doubles  # each atom's entries of G with the atoms before it, in rows of ``stride``
    factor: Doubles  # R, upper triangular, in rows of ``stride``
    pivots: Doubles  # 1 / Rᵢᵢ
    w: Doubles  # R⁻ᵀt
    v: Doubles  # R⁻ᵀ1
    column: Doubles  # of an atom about to enter: its entries of G, and then of R

    # The code as it stands.
    level: float = 0.0  # on the simplex, the value of Aⱼᵀr − αⱼ all over the support
    primal: float = 0.0
    cost: float = 0.0
    magnitude: float = 0.0  # ‖y‖ + Σⱼ |xⱼ| ‖Aⱼ‖, with which rounding errors grow
    doubt: float = 0.0  # the rounding error of its gap
    residual: Doubles  # with masks only
    rough_g: Singles  # Aᵀr, or for signed codes |Aᵀr|
    bars: Singles  # the penalties, but infinite on the support
    taken: Indices  # whether an atom is in the support
    scores: Singles  # above 0 where an atom should enter

    # Scratch space.
    seen_atom: Doubles
    picks: Indices
    amounts: Singles

    def words(self) -> np.ndarray:
        """The struct. It points into this object's arrays, so it must not outlive them."""
        values = (getattr(self, field.name) for field in fields(self))
        plain = [each.ctypes.data if isinstance(each, np.ndarray) else each for each in values]
        layout = "".join("d" if field.type is float else "q" for field in fields(self))
        return np.frombuffer(bytearray(struct.pack(layout, *plain)), np.int64)


_KINDS: dict[Any, Any] = {
    int: types.int64,
    float: types.float64,
    Doubles: types.CPointer(types.float64),
    Singles: types.CPointer(types.float32),
    Indices: types.CPointer(types.intp),
}
_MEMBERS = {field.name: (place, _KINDS[field.type]) for place, field in enumerate(fields(Work))}


class _Struct(types.Type):
    """A pointer to the words of a ``Work``."""


_STRUCT = _Struct("Work")
register_model(_Struct)(models.OpaqueModel)


@infer_getattr
class _Members(AttributeTemplate):
    key = _Struct

    def generic_resolve(self, _: Any, name: str) -> Any:  # type: ignore[override]
        return _MEMBERS[name][1] if name in _MEMBERS else None


def _member(context: Any, builder: Any, words: Any, name: str) -> Any:
    place, kind = _MEMBERS[name]
    at = builder.gep(words, [context.get_constant(types.intp, 8 * place)])
    return builder.bitcast(at, context.get_value_type(kind).as_pointer())


@lower_getattr_generic(_Struct)
def _get(context: Any, builder: Any, _: Any, words: Any, name: str) -> Any:
    return builder.load(_member(context, builder, words, name))


@lower_setattr_generic(_Struct)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    value = context.cast(builder, values[1], signature.args[1], _MEMBERS[name][1])
    builder.store(value, _member(context, builder, values[0], name))


@primitive
def as_work(_: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(words)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(_STRUCT))

    return _STRUCT(words), generate


def _aligned(size: int, dtype: type) -> np.ndarray:
    raw: np.ndarray = np.zeros(size + 2 * SINGLES, dtype)
    return raw[-raw.ctypes.data % 64 // raw.itemsize :]


def _padded(matrix: np.ndarray, width: int, dtype: type, filler: float = 0) -> np.ndarray:
    matrix = np.atleast_2d(matrix)
    rows = _aligned(len(matrix) * width, dtype)[: len(matrix) * width].reshape(-1, width)
    with np.errstate(over="ignore"):
        rows[:, : matrix.shape[1]], rows[:, matrix.shape[1] :] = matrix, filler
    return rows


class Tables:
    """A problem in the form that the kernel reads. Without ``gram``, signals come with masks."""

    def __init__(
        self,
        atoms: np.ndarray,
        gram: np.ndarray | None,
        penalties: np.ndarray,
        constraint: str | None,
        floor: float,
    ) -> None:
        n_atoms, n_features = atoms.shape
        # An odd number of vectors in a row spreads a column over the cache's sets.
        self.width = width = (-(-n_atoms // SINGLES) | 1) * SINGLES
        length = -(-n_features // DOUBLES) * DOUBLES
        penalties = penalties - penalties.min() if constraint == "simplex" else penalties
        norms, some_free = np.linalg.norm(atoms.astype(float), axis=1), not penalties.all()
        # The signed gap is set by the largest violation relative to α. Otherwise the steepest
        # descent, for atoms of any norm, takes the fewest rounds.
        scales = norms if constraint or some_free else penalties
        priorities = 1 / np.maximum(scales, 1e-30)
        narrow = atoms.dtype == np.float32
        self.shared: dict[str, Any] = {
            "n_atoms": n_atoms,
            "n_features": n_features,
            "width": width,
            "length": length,
            "signed": constraint is None,
            "simplex": constraint == "simplex",
            "some_free": some_free,
            "masked": gram is None,
            "floor": floor if some_free else 0.0,
            "noise": np.finfo(float).eps * (8 + math.sqrt(n_features)),
            "mean_energy": float(np.mean(norms**2)),
            "atoms": _padded(atoms, length, np.float64),
            "narrow": narrow,
            "narrow_atoms": _padded(atoms[: n_atoms * narrow], length, np.float32),
            # NumPy asks for huge pages, which speed up scattered reads; torch does not.
            "gram": np.zeros(0) if gram is None else np.array(gram, order="C"),
            "penalties": np.array(penalties, float),
            "priorities": priorities,
            "rough_rows": _padded(atoms.T if gram is None else gram, width, np.float32),
            "rough_priorities": _padded(priorities, width, np.float32),
            "rough_norms": _padded(norms, width, np.float32),
        }

    def work(self) -> Work:
        """Working space for one thread."""
        shared, width, length = self.shared, self.width, self.shared["length"]
        room = min(shared["n_atoms"], shared["n_features"] + 1) + 1
        stride = (room // DOUBLES + 2 | 1) * DOUBLES
        sizes = (
            dict.fromkeys(("y", "seen", "features", "residual", "seen_atom"), length)
            | dict.fromkeys(("c", "known", "rough_c", "rough_g", "taken", "scores"), width)
            | dict.fromkeys(("support", "sign", "norms", "x", "goal", "targets"), stride)
            | dict.fromkeys(("pivots", "w", "v", "column"), stride)
            | dict.fromkeys(("picks", "amounts"), width + length)
        )
        dtypes: dict[Any, type] = {Doubles: np.float64, Singles: np.float32, Indices: np.intp}
        kinds = {field.name: field.type for field in fields(Work)}
        own: dict[str, Any] = {n: _aligned(size, dtypes[kinds[n]]) for n, size in sizes.items()}
        return Work(
            **shared,
            **own,
            stride=stride,
            slots=np.arange(room + 1),
            block=_aligned((room + 1) * stride, np.float64),
            # Rotations write one entry before a row.
            factor=_aligned((room + 1) * stride, np.float64)[DOUBLES:],
            bars=_padded(shared["penalties"], width, np.float32, np.inf),
        )
