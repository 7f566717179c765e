"""One encoder's forward and backward pass on a CPU, with the products that suit its size."""

import math
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lsalsa.kernels.layers import Arrays, recombine_rows, recombine_rows_gradient
from lsalsa.kernels.passes import PASS_ROWS, backward_pass, forward_pass
from lsalsa.kernels.product import add_product, aligned_zeros, pack, pack_bfloat16
from lsalsa.kernels.vectors import TILE_ROWS, VECTOR_BYTES

#: Atoms up to which the kernels, which take one thread, beat torch: on several threads, and on one.
_FEW, _MANY = 256, 768
#: What finished passes leave for the next. The end of a training run clears it.
spare_room: list[np.ndarray] = []


def passes_for(n_atoms: int) -> "type[Small | Large]":
    return Small if n_atoms <= (_MANY if torch.get_num_threads() == 1 else _FEW) else Large


def padded_zeros(shape: Sequence[int], like: np.ndarray) -> np.ndarray:
    """Zeros whose rows are those of ``aligned_zeros``."""
    rows = aligned_zeros(math.prod(shape[:-1]), shape[-1], np.empty(0, like.dtype))
    return rows.reshape(*shape[:-1], rows.shape[1])


def padded(values: Tensor) -> np.ndarray:
    """A copy whose rows are those of ``aligned_zeros``."""
    given = values.detach().numpy()
    rows = padded_zeros(given.shape, given)
    rows[..., : given.shape[-1]] = given
    return rows


def borrow_room(counts: tuple[int, ...], like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What to give back to ``spare_room``, and in it, ``counts`` times one block's v and s.

    Fresh pages would take as long as the forward pass.
    """
    shape = (*counts, 2, PASS_ROWS, like.shape[-1])
    size = math.prod(shape) * like.itemsize
    try:
        room = spare_room.pop()
    except IndexError:
        room = np.empty(0, np.uint8)
    if len(room) < size:
        room = np.empty(size + VECTOR_BYTES, np.uint8)
        room = room[-room.ctypes.data % VECTOR_BYTES :]
    return room, room[:size].view(like.dtype).reshape(shape)


def turned_matrix(
    matrix: np.ndarray, bfloat16: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The ``turned``, ``diagonal`` and ``halves`` of ``backward_pass``."""
    rest, diagonal, halves = matrix.T.copy(order="F"), padded_zeros([len(matrix)], matrix), None
    diagonal[: len(rest)] = rest.diagonal()
    np.fill_diagonal(rest, 0)
    if bfloat16:
        halves = aligned_zeros(PASS_ROWS, len(rest), diagonal).view(np.uint16)
        halves = halves.reshape(2, PASS_ROWS // 2, -1)
    return (pack_bfloat16 if bfloat16 else pack)(rest), diagonal, halves


def open_leak(tables: np.ndarray, leak: float) -> np.ndarray:
    """Make the last layer of each table pass that share of a gradient around its shrinkage."""
    gains = tables[..., -1, 1, :].copy()
    tables[..., -1, 1, :], tables[..., -1, 2, :] = (1 - leak) * gains, leak * gains
    return tables


@dataclass
class _Passes:
    """The terms of ``encoders.plan``. All but the matrix have the rows of ``aligned_zeros``.

    ``backward`` is given the gradients of (codes, b, table). It adds to the last two, and returns
    that of the matrix.
    """

    b: np.ndarray
    g: np.ndarray | None
    matrix: np.ndarray
    table: np.ndarray
    reach: float

    def _view(self, rows: np.ndarray) -> Tensor:
        return torch.from_numpy(rows)[:, : len(self.matrix)]


class Small(_Passes):
    """Kernels do all the work."""

    def _blocks(self) -> list[tuple[slice, np.ndarray, np.ndarray | None]]:
        spans = (slice(first, first + PASS_ROWS) for first in range(0, len(self.b), PASS_ROWS))
        return [(at, self.b[at], None if self.g is None else self.g[at]) for at in spans]

    def forward(self, codes: np.ndarray, keep: bool) -> None:
        panels, blocks, z = pack(self.matrix), self._blocks(), padded_zeros(codes.shape, codes)
        room, self.kept = borrow_room((len(blocks), len(self.table)) if keep else (1, 1), self.b)
        weakref.finalize(self, spare_room.append, room)
        for (at, b, g), kept in zip(blocks, cycle(self.kept)):
            forward_pass(b, g, panels, self.table, self.reach, kept, z[at])
        codes[:] = z[:, : len(self.matrix)]

    def backward(self, slopes: Arrays, bfloat16: bool) -> Tensor:
        (d_codes, d_b, d_table), d_matrix = slopes, padded_zeros(self.matrix.shape, self.matrix)
        turned, diagonal, halves = turned_matrix(self.matrix, bfloat16)
        for (at, b, g), kept in zip(self._blocks(), self.kept, strict=False):
            own = (d_codes[at], d_b[at], d_matrix, d_table)
            backward_pass(b, g, turned, diagonal, self.table, self.reach, kept, own, halves)
        return self._view(d_matrix)


class Large(_Passes):
    """Torch makes the products, on all threads. On one, the kernels make those of ``forward``."""

    def forward(self, codes: np.ndarray, keep: bool) -> None:
        v = s = self.b
        self.kept: list[tuple[Arrays, np.ndarray]] = []
        panels = pack(self.matrix) if torch.get_num_threads() == 1 else None
        n_rows, whole = len(v), len(v) + -len(v) % TILE_ROWS
        for index, layer in enumerate(self.table):
            given = (v, s, self.b) if self.g is None else (v, s, self.b, self.g)
            room = torch.from_numpy(v).new_empty((3, whole, v.shape[1])).numpy()
            room[:, n_rows:] = 0
            z, v, s = made = tuple(room[:, :n_rows])
            recombine_rows(layer, self.reach, given, made, *codes.shape)
            self.kept += [(given, z)] * keep
            if index + 1 == len(self.table):
                break
            if panels is None:
                self._view(v).addmm_(self._view(z), torch.from_numpy(self.matrix))
            else:
                add_product(room[0], panels, room[1], whole, len(self.matrix))
        codes[:] = z[:, : len(self.matrix)]

    def backward(self, slopes: Arrays, bfloat16: bool) -> Tensor:
        d_z, d_b, d_table = slopes
        d_v, d_s, matrix = np.zeros_like(d_b), np.zeros_like(d_b), torch.from_numpy(self.matrix)
        # The diagonal holds most of a matrix near the identity, so it is not rounded.
        rest = matrix.bfloat16().fill_diagonal_(0) if bfloat16 else matrix
        operands: list[Any] = []
        for index, (given, z) in reversed(list(enumerate(self.kept))):
            if index + 1 < len(self.table):
                above = self._view(d_v).to(rest.dtype, copy=True)
                operands.append((self._view(z).to(rest.dtype), above))
                self._view(d_z).copy_(above @ rest.T)
                if bfloat16:
                    self._view(d_z).addcmul_(self._view(d_v), matrix.diagonal())
            made = (d_z, d_v, d_s, d_b, d_table[index])
            recombine_rows_gradient(self.table[index], self.reach, given, made, len(matrix))
        d_b += d_v + d_s
        if not operands:
            return torch.zeros_like(matrix)
        # One product for all layers, so that a large gradient is written once.
        feeds, aboves = map(torch.cat, zip(*operands, strict=True))
        return (feeds.T @ aboves).to(matrix.dtype)
