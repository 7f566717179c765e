"""The forward and backward pass of a stack of encoders, in their folded form.

At a hundred atoms, autograd spends most of a step on small elementwise operations. On a CPU,
kernels do each layer's at once. Elsewhere, a stack shares each launch. Tests hold the values and
the gradients to those of ``forward``.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from lsalsa.encoders.base import Encoder, soft
from lsalsa.encoders.plan import Plan, has_kernels
from lsalsa.kernels.product import HAS_BFLOAT16
from lsalsa.training.passes import open_leak, padded, padded_zeros, passes_for


class Slopes(NamedTuple):
    """How the backward pass may depart from the exact gradient."""

    #: The share that passes the last shrinkage where that gave 0, to revive atoms that are needed.
    leak: float = 0.0
    #: Round the operands of its products, on a CPU that is faster for it.
    bfloat16: bool = False

    def rounds(self, like: np.ndarray) -> bool:
        return self.bfloat16 and HAS_BFLOAT16 and like.dtype == np.float32


EXACT = Slopes()


def run(encoder: Encoder, signals: Tensor) -> Tensor:
    """The same as ``encoder(signals)``."""
    return run_stack([encoder], signals)[0]


def run_stack(encoders: Sequence[Encoder], signals: Tensor, slopes: Slopes = EXACT) -> Tensor:
    """(n_encoders, n_signals, n_atoms): the codes of encoders of one method, shape and depth."""
    first = encoders[0]
    compiled = has_kernels(first.atoms) and not torch.is_autocast_enabled("cpu")
    if not first.folds or not (compiled or len(encoders) > 1 or slopes.leak):
        return stack([encoder(signals) for encoder in encoders])
    plans = [encoder.fold() for encoder in encoders]
    # The kernels give no gradient of the offset, which depends on the signals alone.
    if not compiled or (signals.requires_grad and any(plan.start for plan in plans)):
        return run_batched(plans, signals, slopes.leak)
    wanted = slopes if torch.is_grad_enabled() else None
    return _Layers.apply(*_parts(plans, signals), plans[0].reach, wanted)


def run_batched(plans: Sequence[Plan], signals: Tensor, leak: float = 0.0) -> Tensor:
    """``run_stack`` by torch alone, for any device."""
    b, offsets, mixing, table = _parts(plans, signals)
    v = s = b
    for index, rows in enumerate(table.permute(1, 2, 0, 3).unsqueeze(-2)):
        u = soft(v if offsets is None else v + offsets, rows[0], plans[0].nonnegative)
        z, r, s = (rows[1:].unflatten(0, (3, 4)) * torch.stack([u, v, s, b])).sum(1)
        if index < len(plans[0].layers):
            v = r + z @ mixing
    return z + leak * rows[1] * (v - u - (v - u).detach()) if leak else z


def stack(tensors: list[Tensor]) -> Tensor:
    return torch.stack(tensors) if len(tensors) > 1 else tensors[0][None]


def _parts(plans: Sequence[Plan], signals: Tensor) -> tuple[Tensor, Tensor | None, Tensor, Tensor]:
    """Stacks of the inputs b, the offsets g, the matrices and the tables."""
    entries, offsets = stack([plan.entry for plan in plans]), None
    b = signals @ entries if len(plans) > 1 else (signals @ plans[0].entry)[None]
    if any(plan.start for plan in plans):
        none = torch.zeros_like(b[0]), torch.ones_like(b[0, :, :1])
        starts = [
            plan.start.of(signals, plan.nonnegative) if plan.start else none for plan in plans
        ]
        offsets, rests = (stack(list(each)) for each in zip(*starts, strict=True))
        b = rests * b
    mixing = stack([plan.mixing for plan in plans])
    return b, offsets, mixing, stack([plan.table() for plan in plans])


class _Layers(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        b: Tensor,
        offsets: Tensor | None,
        mixing: Tensor,
        table: Tensor,
        reach: float,
        slopes: Slopes | None,
    ) -> Tensor:
        inputs, tables, codes = padded(b), padded(table), b.new_empty(b.shape)
        shifts = [None] * len(b) if offsets is None else padded(offsets)
        kind, matrices = passes_for(b.shape[-1]), mixing.detach().numpy()
        members = zip(inputs, shifts, matrices, tables, strict=True)
        ctx.passes = [kind(*each, inputs.dtype.type(reach)) for each in members]
        for each, out in zip(ctx.passes, codes.numpy(), strict=True):
            each.forward(out, keep=slopes is not None)
        ctx.slopes, ctx.tables, ctx.shapes = slopes, tables, (b.shape, table.shape)
        return codes

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor | None, ...]:
        d_codes = padded(slope)
        open_leak(ctx.tables, ctx.slopes.leak)
        found = [padded_zeros(shape, d_codes) for shape in ctx.shapes]
        rounds = ctx.slopes.rounds(d_codes)
        members = zip(ctx.passes, d_codes, *found, strict=True)
        d_mixing = stack([each.backward(tuple(own), rounds) for each, *own in members])
        d_b, d_table = (torch.from_numpy(each[..., : slope.shape[-1]]) for each in found)
        return d_b, None, d_mixing, d_table, None, None
