"""The gradient of the paper's loss for a small folded encoder on a CPU, with little autograd.

At a hundred atoms, the operations that torch launches cost more than all the arithmetic. Here one
kernel goes from a batch to the gradients of a plan, and autograd only carries them through
``fold``. Tests hold the result to that of ``MatchCodes``.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import has_kernels
from lsalsa.kernels.passes import both_passes
from lsalsa.kernels.product import pack
from lsalsa.training.fused import Slopes
from lsalsa.training.passes import (
    Small,
    borrow_room,
    open_leak,
    padded_zeros,
    passes_for,
    spare_room,
    turned_matrix,
)
from lsalsa.training.tasks import MatchCodes, Model, Task


def serves(model: Model, task: Task) -> bool:
    return (
        type(task) is MatchCodes
        and isinstance(model, Encoder)
        and model.folds
        and has_kernels(model.atoms)
        and passes_for(max(model.atoms.shape)) is Small
    )


def add_gradients(
    encoder: Encoder, batch: Sequence[np.ndarray], weight: float, slopes: Slopes
) -> float:
    """Return the mean loss of (signals, codes), and backpropagate ``weight`` times it."""
    plan = encoder.fold()
    entry, mixing, terms = _values(plan.entry), _values(plan.mixing), plan.terms()
    n_atoms, number = len(mixing), mixing.dtype.type
    table = padded_zeros(plan.table_shape, mixing)
    for at, term in terms:
        table[at][..., :n_atoms] = _values(term) if isinstance(term, Tensor) else term
    start = None
    if plan.start:
        inverse_bounds = np.zeros_like(table[0, 0])
        inverse_bounds[:n_atoms] = 1 / _values(plan.start.bounds)
        start = pack(_values(plan.start.matrix)), inverse_bounds
    turned, diagonal, halves = turned_matrix(mixing, slopes.rounds(mixing))
    leaky = open_leak(table.copy(), slopes.leak) if slopes.leak else table
    examples = tuple(np.ascontiguousarray(rows, number) for rows in batch)
    found = tuple(padded_zeros(shape, mixing) for shape in (entry.shape, mixing.shape, table.shape))
    room, kept = borrow_room((len(table),), table)
    total = both_passes(
        examples,
        number(weight / len(examples[0])),
        (pack(entry), pack(mixing), table),
        start,
        (turned, diagonal, leaky),
        number(plan.reach),
        kept,
        found,
        halves,
    )
    spare_room.append(room)
    d_entry, d_mixing, d_table = (each[..., :n_atoms] for each in found)
    pairs = [(plan.entry, d_entry), (plan.mixing, d_mixing)]
    _backward([*pairs, *((term, d_table[at]) for at, term in terms if isinstance(term, Tensor))])
    return total / len(examples[0])


def _values(tensor: Tensor) -> np.ndarray:
    return tensor.detach().numpy()


# A run that diverges says so itself.
@np.errstate(over="ignore", invalid="ignore")
def _backward(pairs: list[tuple[Tensor, np.ndarray]]) -> None:
    """Each slope is summed over the axes along which its tensor was repeated."""
    tensors, slopes = [], []
    for tensor, slope in pairs:
        if tensor.requires_grad:
            repeats = tuple(range(slope.ndim - tensor.ndim))
            tensors.append(tensor)
            slopes.append(torch.from_numpy(np.array(slope.sum(repeats) if repeats else slope)))
    torch.autograd.backward(tensors, slopes)
