from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import hardsigmoid, pad

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.filter_network import INNER_TAPS, Architecture, FilterNetwork, Mixing
from lsalsa.errors import InputError

_GATE_SIZE = 1.5


class ConvSeparator(FilterNetwork):
    """An unrolled sparse coder whose dictionaries are filter banks, in one or two dimensions.

    v = Wy,  then T times  x = shrink(v),  v = v + Aₜ(y − Bₜx);  parts = D shrink(v)

    As in LSALSA, the state v remembers what the shrinkage took off, where ISTA would go on from
    x. B gives more channels than y has, and the others mix the codes of nearby positions. For
    recordings, shrink(v) = max(v, 0). For images, each threshold follows from all of v at its
    position: shrink(v) = v · clamp(Gₜv / 6 + ½, 0, 1).
    """

    method = "conv_separator"
    #: Atoms of each source's patches, which serve exact codes and play no part in separation.
    dictionary: Dictionary | None = None

    def __init__(self, architecture: Architecture, mixing: Mixing) -> None:
        atoms, rank, dilations = architecture.atoms, architecture.rank, architecture.dilations
        super().__init__(architecture, mixing, atoms)
        self.synthesis = nn.ModuleList(
            self.bank(atoms, rank, INNER_TAPS, each, gain=0.5, bias=False) for each in dilations
        )
        self.analysis = nn.ModuleList(
            self.bank(rank, atoms, INNER_TAPS, each, gain=0.5) for each in dilations
        )
        n_gates = self.depth + 1 if architecture.dims == 2 else 0
        self.gates = nn.ModuleList(self.bank(atoms, atoms, 1, gain=0.45) for _ in range(n_gates))

    def codes(self, folded: Tensor) -> Tensor:
        v = self.entry(folded)
        y = pad(folded, (0, 0, 0, 0, 0, self.architecture.rank - folded.shape[1]))
        y = y.to(v.dtype, memory_format=torch.channels_last)
        for layer in range(self.depth):
            v = self.advance(layer, y, v, self.shrink(layer, v))
        return self.shrink(self.depth, v)

    def advance(self, layer: int, y: Tensor, v: Tensor, x: Tensor) -> Tensor:
        return v + self.analysis[layer](y - self.synthesis[layer](x))

    def shrink(self, layer: int, v: Tensor) -> Tensor:
        return v * hardsigmoid(self.gates[layer](v)) if self.gates else v.relu()

    def step_sizes(self) -> dict[str, float]:
        sizes = super().step_sizes()
        return sizes | {name: _GATE_SIZE * sizes[name] for name in sizes if "gates" in name}

    @torch.no_grad()
    def separate(self, signals: Array) -> dict[str, Array]:
        """Each source's part of each row, which is a recording or a square patch, by name.

        ``lsalsa.separate`` takes whole recordings and images.
        """
        parts = [self(block).flatten(2) for block in self._blocks(signals)]
        named = zip(self.mixing.sources, torch.cat(parts, 1), strict=True)
        return {name: arrays.like(part, signals) for name, part in named}

    @torch.no_grad()
    def encode(self, signals: Array) -> Array:
        """The codes of such rows: (n_signals, n_positions · atoms), position by position."""
        grids = (self.codes(self.fold(block)) for block in self._blocks(signals))
        codes = torch.cat([grid.permute(0, 2, 3, 1).flatten(1) for grid in grids])
        return arrays.like(codes, signals)

    def filters(self) -> dict[str, np.ndarray]:
        """What each atom listens for, as "analysis", and what it adds to each synthesised source.

        Each is (atoms, length) or (atoms, side, side), in samples.
        """
        names = [*self.mixing.sources]
        del names[self.mixing.remainder]
        # A code is spread by the decoder's taps in reverse.
        spread = self.decoder.weight.transpose(0, 1).flip(2, 3).split(self.architecture.fold, 1)
        banks = {"analysis": self.entry.weight} | {
            f"synthesis of {name}": bank for name, bank in zip(names, spread, strict=True)
        }
        return {name: self._unfolded(bank) for name, bank in banks.items()}

    def _unfolded(self, bank: Tensor) -> np.ndarray:
        down, across = self.architecture.axes(self.architecture.stride)
        cells = bank.unflatten(1, (down, across)).permute(0, 3, 1, 4, 2)
        return arrays.to_numpy(cells.flatten(1, 2).flatten(2).squeeze(1)).copy()

    def _blocks(self, signals: Array) -> Iterator[Tensor]:
        rows, weight = arrays.finite_rows(signals, "signals"), self.entry.weight
        if not all(rows.shape):
            raise InputError(f"signals have shape {tuple(rows.shape)}; give at least one sample")
        for at in arrays.blocks(len(rows), rows.shape[1] * self.architecture.rank):
            yield self.as_wholes(arrays.to_tensor(rows[at], weight.dtype, weight.device))
