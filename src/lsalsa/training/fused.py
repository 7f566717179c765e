"""An encoder's forward and backward pass with each layer's elementwise work in one kernel.

At a hundred atoms, autograd spends most of a step on small elementwise operations. This runs
the encoder's folded form instead; tests hold its values and gradients to those of ``forward``.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import has_kernels
from lsalsa.kernels.layers import recombine_rows, recombine_rows_gradient
from lsalsa.kernels.vectors import VECTOR_BYTES


def run(encoder: Encoder, signals: Tensor) -> Tensor:
    """The same as ``encoder(signals)``, which it falls back to where there are no kernels."""
    if not has_kernels(encoder.atoms) or torch.is_autocast_enabled("cpu"):
        return encoder(signals)
    plan, n_atoms = encoder.fold(), encoder.dictionary.n_atoms
    weights = plan.layer_rows()
    # The kernels give no gradient of the offset, which depends on the signals alone.
    if not weights or (plan.start and signals.requires_grad):
        return encoder(signals)
    numbers = {weight for weight in weights if not isinstance(weight, Tensor)}
    constants: dict[Any, Tensor] = {value: signals.new_full((n_atoms,), value) for value in numbers}
    table = torch.stack([w if isinstance(w, Tensor) else constants[w] for w in weights])
    entry, mixing = plan.entry, plan.mixing
    if extra := -n_atoms % (VECTOR_BYTES // entry.itemsize):
        entry, table, mixing = (
            pad(entry, (0, extra)),
            pad(table, (0, extra)),
            pad(mixing, (0, extra) * 2),
        )
    layers = table.unflatten(0, (-1, 13))
    b, offsets = signals @ entry, []
    if plan.start:
        offset, rest = plan.start.of(signals, plan.nonnegative)
        b, offsets = rest * b, [pad(offset, (0, extra))]
    state = _Layers.apply(b, mixing, layers, offsets, plan.reach, torch.is_grad_enabled())
    state = sum(offsets, state)
    codes = encoder.soft(state[:, :n_atoms], plan.threshold)
    return codes if isinstance(plan.gain, float) and plan.gain == 1 else plan.gain * codes


class _Layers(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        b: Tensor,
        mixing: Tensor,
        layers: Tensor,
        offsets: list[Tensor],
        reach: float,
        keep: bool,
    ) -> Tensor:
        v = s = b
        ctx.history, table, bias = [], layers.detach().numpy(), b.detach().numpy()
        ctx.reach = bias.dtype.type(reach)
        for layer in table:
            given = (v.detach().numpy(), s.detach().numpy(), bias, *(g.numpy() for g in offsets))
            z, v, s = (torch.empty_like(b) for _ in range(3))
            recombine_rows(layer, ctx.reach, given, (z.numpy(), v.numpy(), s.numpy()), *b.shape)
            v.addmm_(z, mixing)
            if keep:
                ctx.history.append((layer, given, z))
        ctx.save_for_backward(mixing, layers)
        return v

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor, Tensor, Tensor, None, None, None]:
        mixing, layers = ctx.saved_tensors
        d_v = slope.clone(memory_format=torch.contiguous_format)
        d_z, d_s, d_b = (torch.zeros_like(d_v) for _ in range(3))
        d_mixing, d_layers = torch.empty_like(mixing), torch.zeros_like(layers)
        slopes = tuple(each.numpy() for each in (d_z, d_v, d_s, d_b))
        for done, d_layer in enumerate(d_layers.numpy()[::-1]):
            layer, given, z = ctx.history[-1 - done]
            d_mixing.addmm_(z.T, d_v, beta=min(done, 1))
            torch.mm(d_v, mixing.T, out=d_z)
            recombine_rows_gradient(layer, ctx.reach, given, (*slopes, d_layer))
        return d_b.add_(d_v).add_(d_s), d_mixing, d_layers, None, None, None
