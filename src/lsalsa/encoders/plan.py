"""The tuned inference path. Every method folds its constants into one common form.

From b = y·entry and v = s = b, each layer computes

    u = soft(v; θ)
    z, r, s = three sums of (u, v, s, b), weighted for each atom
    v = r + z·mixing

and the code is gain · soft(v; θ). Here soft(v; θ) = v − clamp(v, −θ − reach, θ), with a reach of 0,
or of infinity for non-negative codes. On a CPU a compiled kernel runs this form; on other devices
torch does. Both work in blocks and reuse their buffers.

A plan with a ``Start`` makes an offset g and a share k of each signal. Then b = (1 − k) y·entry,
and every shrinkage is soft(v + g; θ).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.errors import InputError
from lsalsa.kernels.layers import run_layers
from lsalsa.kernels.product import HAS_BFLOAT16, aligned_zeros, pack, pack_bfloat16, to_bfloat16
from lsalsa.kernels.threads import map_rows

Weight: TypeAlias = float | Tensor


@dataclass(frozen=True)
class Sum:
    """The weights of the shrunk state u, the state v, the memory s and the input b."""

    u: Weight = 0.0
    v: Weight = 0.0
    s: Weight = 0.0
    b: Weight = 0.0

    @property
    def weights(self) -> tuple[Weight, ...]:
        return self.u, self.v, self.s, self.b


@dataclass(frozen=True)
class Layer:
    threshold: Tensor
    feed: Sum  # z
    carry: Sum  # r
    memory: Sum = Sum()  # s

    @property
    def rows(self) -> tuple[Weight, ...]:
        """The threshold and the three sums' weights, in the order that the kernels read."""
        return self.threshold, *self.feed.weights, *self.carry.weights, *self.memory.weights


@dataclass(frozen=True)
class Layers(Sequence[Layer]):
    """Layers that each have their own weights, in one (n_layers, 13, n_atoms) ``table``."""

    table: Tensor

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return Layers(self.table[at])
        threshold, *weights = self.table[at]
        return Layer(threshold, Sum(*weights[:4]), Sum(*weights[4:8]), Sum(*weights[8:]))


@dataclass(frozen=True)
class Start:
    """g = kc, with c = y·matrix and the largest k ≤ 1 for which g lies within ``bounds``."""

    matrix: Tensor  # (n_features, n_atoms)
    #: Above zero. Non-negative codes bound g from above only.
    bounds: Tensor

    def of(self, signals: Tensor, nonnegative: bool) -> tuple[Tensor, Tensor]:
        """The offset g, and 1 − k."""
        c = signals @ self.matrix
        share = 1 / ((c if nonnegative else c.abs()) / self.bounds).amax(-1, True).clamp(min=1)
        return share * c, 1 - share


@dataclass(frozen=True)
class Plan:
    entry: Tensor  # (n_features, n_atoms)
    mixing: Tensor  # (n_atoms, n_atoms)
    layers: Sequence[Layer]
    threshold: Tensor
    gain: Weight = 1.0
    nonnegative: bool = False
    start: Start | None = None

    @property
    def reach(self) -> float:
        return math.inf if self.nonnegative else 0.0

    @property
    def table_shape(self) -> tuple[int, int, int]:
        return len(self.layers) + 1, 13, len(self.mixing)

    def terms(self) -> list[tuple[Any, Weight]]:
        """What is not zero in the ``table``, each with its index there."""
        layers, first = [Layer(self.threshold, Sum(u=self.gain), Sum())], 0
        found: list[tuple[Any, Weight]] = []
        if isinstance(self.layers, Layers):
            found, first = [(slice(-1), self.layers.table)], len(self.layers)
        else:
            layers = [*self.layers, *layers]
        for _, same in groupby(layers, id):
            layer, *repeats = same
            span = slice(first, first := first + 1 + len(repeats))
            rows = enumerate(layer.rows)
            found += [((span, row), w) for row, w in rows if isinstance(w, Tensor) or w]
        return found

    def table(self) -> Tensor:
        """The ``rows`` of each layer, and of one more, whose z is the code."""
        table = self.threshold.new_zeros(self.table_shape)
        for at, term in self.terms():
            table[at] = term
        return table

    def runner(self, precision: str = "float32") -> "CompiledRunner | TorchRunner":
        """Where bfloat16 is asked for and cannot be had, the plan's own precision serves."""
        if not has_kernels(self.entry):
            return TorchRunner(self)
        is_possible = HAS_BFLOAT16 and self.entry.dtype == torch.float32
        return CompiledRunner(self, bfloat16=is_possible and precision == "bfloat16")


def has_kernels(weight: Tensor) -> bool:
    return weight.is_cpu and weight.dtype in (torch.float32, torch.float64)


class CompiledRunner:
    """Runs a plan on all cores of the CPU."""

    def __init__(self, plan: Plan, bfloat16: bool = False) -> None:
        entry, mixing = map(arrays.to_numpy, (plan.entry, plan.mixing))
        packed = pack_bfloat16 if bfloat16 else pack
        self.entry, self.mixing = packed(entry), packed(mixing)
        self.start = plan.start and packed(arrays.to_numpy(plan.start.matrix))
        self.dtype, self.bfloat16 = entry.dtype, bfloat16
        self.n_atoms, self.reach = len(plan.mixing), self.dtype.type(plan.reach)
        self.cost = plan.entry.numel() + len(plan.layers) * plan.mixing.numel()
        self.output = self._table(
            [plan.threshold, plan.gain, 1 / plan.start.bounds if plan.start else 0]
        )
        rows = arrays.to_numpy(plan.table()[:-1]).reshape(-1, self.n_atoms)
        self.layers = self._table(rows).reshape(-1, 13, self.output.shape[1])

    def _table(self, rows: Sequence[Weight] | np.ndarray) -> np.ndarray:
        table = aligned_zeros(len(rows), self.n_atoms, np.empty(0, self.dtype))
        for line, weight in zip(table, rows, strict=True):
            line[: self.n_atoms] = arrays.to_numpy(weight)
        return table

    def fill(self, signals: np.ndarray, codes: np.ndarray) -> bool:
        """Encode on the calling thread; return whether all codes are finite."""
        block = kernel_input(signals, codes.dtype)
        if self.bfloat16:
            block = to_bfloat16(block)
        return run_layers(
            block, self.entry, self.start, self.mixing, self.layers, self.output, self.reach, codes
        )

    def __call__(self, signals: Array) -> np.ndarray:
        rows = arrays.to_numpy(signals)
        codes = np.empty((len(rows), self.n_atoms), self.dtype)
        if not all(map_rows(lambda at: self.fill(rows[at], codes[at]), len(rows), self.cost)):
            _explain_overflow(rows)
        return codes


class BlockRunner:
    """Runs ``encode`` on blocks of signals, on the device of the (n_atoms, ...) tensor ``like``.

    The usual block is cut into so many ``parts``.
    """

    def __init__(self, encode: Callable[[Tensor], Tensor], like: Tensor, parts: int = 1) -> None:
        self.encode, self.like, self.parts = encode, like, parts

    def __call__(self, signals: Array) -> Tensor:
        like = self.like
        on_device = isinstance(signals, Tensor) and signals.device == like.device
        codes = like.new_empty(
            (len(signals), len(like)), device=like.device if on_device else "cpu"
        )
        with torch.no_grad():
            for at in arrays.blocks(len(codes), len(like) * self.parts):
                codes[at] = self.encode(arrays.to_tensor(signals[at], like.dtype, like.device))
        if (
            codes.numel()
            and not codes.is_meta
            and not torch.stack(codes.aminmax()).isfinite().all()
        ):
            _explain_overflow(signals)
        return codes


class TorchRunner:
    """Runs a plan on the device that holds it, leaving out the terms whose weight is zero."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def __call__(self, signals: Array) -> Tensor:
        buffers: list[Tensor] = []

        def encode(block: Tensor) -> Tensor:
            if not buffers or len(buffers[0]) != len(block):
                buffers[:] = self.buffers(len(block))
            return self.run(block, buffers)

        return BlockRunner(encode, self.plan.mixing)(signals)

    def buffers(self, n_rows: int) -> list[Tensor]:
        """Whole tensors: under macOS 14, MPS writes a product wrongly into a slice of one."""
        return [self.plan.entry.new_empty((n_rows, len(self.plan.mixing))) for _ in range(7)]

    def run(
        self, signals: Tensor, buffers: list[Tensor], watch: Callable[[Tensor], object] = id
    ) -> Tensor:
        """The codes of one block. ``watch`` is shown each layer's z."""
        plan, (b, u, v, s, z, next_v, next_s) = self.plan, buffers
        torch.mm(signals, plan.entry, out=b)
        offset, rest = plan.start.of(signals, plan.nonnegative) if plan.start else (None, None)
        s.copy_(v.copy_(b if rest is None else b.mul_(rest)))

        def shrink(state: Tensor, threshold: Tensor) -> Tensor:
            state = state if offset is None else state + offset
            clamped = torch.clamp(state, -threshold - plan.reach, threshold, out=u)
            return torch.sub(state, clamped, out=u)

        remembers = any(
            not _is_zero(weights.s)
            for layer in plan.layers
            for weights in (layer.feed, layer.carry)
        )
        for layer in plan.layers:
            terms = (shrink(v, layer.threshold), v, s, b)
            _combine(layer.carry, terms, next_v).addmm_(_combine(layer.feed, terms, z), plan.mixing)
            watch(z)
            if remembers:
                s, next_s = _combine(layer.memory, terms, next_s), s
            v, next_v = next_v, v
        return shrink(v, plan.threshold).mul_(plan.gain)


def kernel_input(rows: np.ndarray, dtype: np.dtype | type) -> np.ndarray:
    """A contiguous read-only view or copy: one array type, so that a kernel compiles once."""
    if rows.dtype != dtype:
        with np.errstate(over="ignore"):
            rows = rows.astype(dtype)
    view = np.require(rows, requirements=("C", "A")).view(np.ndarray)
    view.flags.writeable = False
    return view


def _is_zero(weight: Weight) -> bool:
    return not isinstance(weight, Tensor) and weight == 0


def _combine(weights: Sum, terms: Sequence[Tensor], out: Tensor) -> Tensor:
    used = [(w, term) for w, term in zip(weights.weights, terms, strict=True) if not _is_zero(w)]
    if not used:
        return out.zero_()
    torch.mul(used[0][1], used[0][0], out=out)
    for weight, term in used[1:]:
        if isinstance(weight, Tensor):
            out.addcmul_(term, weight)
        else:
            out.add_(term, alpha=weight)
    return out


def _explain_overflow(signals: Array) -> None:
    arrays.check_finite(signals, "signals")
    raise InputError(
        "the codes overflowed: the signals are too large for the encoder's precision, or its "
        "weights diverged; scale the signals and alpha down, or train with a lower learning rate"
    )
