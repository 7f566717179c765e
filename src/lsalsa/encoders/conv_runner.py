"""The tuned path of ``conv_separator``: its filters packed once, for compiled kernels."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from lsalsa import arrays
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import FilterNetwork
from lsalsa.kernels.convolution import GATED, LINEAR, RECTIFIED, convolve
from lsalsa.kernels.product import BLOCK_ROWS, aligned_zeros, pack
from lsalsa.kernels.threads import map_rows

#: For each axis of a signal, the samples whose result is wanted.
Core = tuple[slice, ...]
_FLOAT = np.empty(0, np.float32)


class ConvRunner:
    """Runs a network, with the weights that it has now, on one window of a signal at a time.

    What the kernels do not serve, such as a network on a GPU, runs in torch.
    """

    def __init__(self, network: FilterNetwork) -> None:
        self.network, weight = network, network.entry.weight
        self.stride, self._kernels = network.architecture.stride, None
        if type(network) is ConvSeparator and weight.is_cpu and weight.dtype == torch.float32:
            self._kernels = _Kernels(network)

    @torch.no_grad()
    def parts(self, window: np.ndarray, core: Core) -> np.ndarray:
        """(n_sources, *the core's shape)."""
        mixtures, folded = self._folded(window)
        if self._kernels:
            synthesised = self._kernels.run(folded, self._positions(core))[1]
        else:
            synthesised = self.network.synthesise(folded)
        return arrays.to_numpy(self.network.parts(mixtures, synthesised)[:, 0, *core])

    @torch.no_grad()
    def codes(self, window: np.ndarray, core: Core) -> np.ndarray:
        """(n_positions, atoms), in reading order."""
        folded, (rows, columns) = self._folded(window)[1], self._positions(core)
        if self._kernels:
            grid = self._kernels.run(folded, (rows, columns))[0]
        else:
            grid = self.network.codes(folded)
        return arrays.to_numpy(grid[0, :, rows, columns].permute(1, 2, 0).flatten(0, 1))

    def _folded(self, window: np.ndarray) -> tuple[Tensor, Tensor]:
        weight = self.network.entry.weight
        mixtures = arrays.to_tensor(window[None], weight.dtype, weight.device)
        return mixtures, self.network.fold(mixtures)

    def _positions(self, core: Core) -> Core:
        spans = [slice(span.start // self.stride, -(-span.stop // self.stride)) for span in core]
        return (slice(0, 1), *spans)[-2:]


@dataclass(frozen=True)
class _Bank:
    #: (n_taps, n_panels, channels in, panel), and each tap's distance down and across.
    taps: np.ndarray
    places: np.ndarray
    bias: np.ndarray

    @classmethod
    def of(cls, bank: nn.Module, scale: float = 1.0, shift: float = 0.0) -> "_Bank":
        assert isinstance(bank, nn.Conv2d)
        matrices = scale * arrays.to_numpy(bank.weight.permute(2, 3, 1, 0).flatten(0, 1))
        packed = np.stack([pack(matrix) for matrix in matrices])
        taps = aligned_zeros(1, packed.size, _FLOAT)[0, : packed.size].reshape(packed.shape)
        taps[:] = packed
        places = np.indices(bank.kernel_size).reshape(2, -1).T * bank.dilation - np.array(
            bank.padding
        )
        bias = np.zeros(bank.out_channels) if bank.bias is None else arrays.to_numpy(bank.bias)
        return cls(taps, places, (scale * bias + shift).astype(np.float32))

    @property
    def reach(self) -> np.ndarray:
        return self.places[-1]


class _Kernels:
    def __init__(self, network: ConvSeparator) -> None:
        self.sizes = network.architecture
        self.entry, self.decoder = _Bank.of(network.entry), _Bank.of(network.decoder)
        self.synthesis = [_Bank.of(bank, -1) for bank in network.synthesis]
        self.analysis = [_Bank.of(bank) for bank in network.analysis]
        self.gates = [_Bank.of(bank, 1 / 6, 1 / 2) for bank in network.gates]
        self.banks = [self.entry, *self.synthesis, *self.analysis, self.decoder]
        self.margin = np.max([bank.reach for bank in self.banks], axis=0)

    def run(self, folded: Tensor, core: Core) -> tuple[Tensor, Tensor]:
        """The codes and what they synthesise, as ``forward`` has them. Only the core is right."""
        grid = _Grid(np.array(folded.shape[2:]), self.margin)
        atoms, rank, width = self.sizes.atoms, self.sizes.rank, len(self.decoder.bias)
        y, residual, v, x, out = map(grid.zeros, (rank, rank, atoms, atoms, width))
        grid.view(y, folded.shape[1]).copy_(folded)
        # Each bank leaves fewer positions outside the core that can still change it.
        ahead = np.sum([bank.reach for bank in self.banks], axis=0)

        def apply(
            bank: _Bank, given: np.ndarray, base: np.ndarray, made: np.ndarray, layer: int = -1
        ) -> None:
            ahead[:] -= bank.reach
            runs, offsets = grid.runs(core, ahead), bank.places @ (grid.pitch, 1)
            shrinkage = LINEAR if layer < 0 else GATED if self.gates else RECTIFIED
            gate = self.gates[layer] if self.gates else bank
            filtering = given, bank.taps, offsets, bank.bias, base, made
            shrinking = shrinkage, gate.taps[0], gate.bias, x
            cost = BLOCK_ROWS * len(offsets) * bank.taps.shape[2] * len(bank.bias)
            map_rows(lambda at: convolve(*filtering, *shrinking, runs[at]), len(runs), cost)

        apply(self.entry, y, v, v, 0)
        for layer, analysis in enumerate(self.analysis):
            apply(self.synthesis[layer], x, y, residual)
            apply(analysis, residual, v, v, layer + 1)
        apply(self.decoder, x, out, out)
        return grid.view(x, atoms), grid.view(out, width)


class _Grid:
    """Where each position lies among the rows of a matrix, with a margin of zeros around."""

    def __init__(self, shape: np.ndarray, margin: np.ndarray) -> None:
        self.shape, self.margin = shape, margin
        self.height, self.pitch = map(int, shape + 2 * margin)

    def zeros(self, channels: int) -> np.ndarray:
        return aligned_zeros(self.height * self.pitch, channels, _FLOAT)

    def view(self, matrix: np.ndarray, channels: int) -> Tensor:
        """As (1, channels, rows, columns)."""
        (top, left), (rows, columns) = self.margin, self.shape
        inner = matrix.reshape(self.height, self.pitch, -1)[top:, left:][:rows, :columns, :channels]
        return torch.from_numpy(inner).permute(2, 0, 1)[None]

    def runs(self, core: Core, around: np.ndarray) -> np.ndarray:
        """The first position and the count of each run that covers the core and ``around`` it."""
        top, left = np.maximum([span.start for span in core] - around, 0) + self.margin
        bottom, right = np.minimum([span.stop for span in core] + around, self.shape) + self.margin
        starts = np.arange(left, right, BLOCK_ROWS)
        runs = np.empty((bottom - top, len(starts), 2), np.int64)
        runs[..., 0] = np.arange(top, bottom)[:, None] * self.pitch + starts
        runs[..., 1] = np.minimum(BLOCK_ROWS, right - starts)
        return runs.reshape(-1, 2)
