"""The tuned path of ``conv_separator``: its filters packed once, for compiled kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor, nn

from lsalsa import arrays
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import INNER_TAPS, FilterNetwork
from lsalsa.encoders.watch import Watch
from lsalsa.kernels import convolution
from lsalsa.kernels.convolution import GATED, LINEAR, RECTIFIED, Region, Shrinking
from lsalsa.kernels.product import BLOCK_ROWS, aligned_zeros, pack
from lsalsa.kernels.threads import map_rows
from lsalsa.kernels.winograd import CELLS, transform_taps

#: For each axis of a signal, the samples whose result is wanted.
Core = tuple[slice, ...]
_FLOAT = np.empty(0, np.float32)
_packed: "WeakKeyDictionary[ConvSeparator, _Kernels]" = WeakKeyDictionary()


class ConvRunner:
    """Runs a network, with the weights that it has now, on one window of a signal at a time.

    What the kernels do not serve, such as a network on a GPU, runs in torch.
    """

    def __init__(self, network: FilterNetwork) -> None:
        self.network, weight = network, network.entry.weight
        self.stride, self._kernels = network.architecture.stride, None
        if type(network) is ConvSeparator and weight.is_cpu and weight.dtype == torch.float32:
            if network not in _packed or not _packed[network].is_current():
                _packed[network] = _Kernels(network)
            self._kernels = _packed[network]

    @torch.no_grad()
    def parts(self, window: np.ndarray, core: Core) -> np.ndarray:
        """(n_sources, *the core's shape)."""
        mixtures, folded = self._folded(window)
        if self._kernels:
            synthesised = self._kernels.run(folded, self._positions(core))[1]
        else:
            synthesised = self.network.synthesise(folded)
        wanted: Core = (slice(None), *core)
        return arrays.to_numpy(self.network.parts(mixtures, synthesised))[:, 0][wanted]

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
    width: int
    reach: tuple[int, int]
    #: Whether the taps are Winograd's.
    is_transformed: bool

    @classmethod
    def of(cls, bank: nn.Module, scale: float = 1.0, shift: float = 0.0) -> "_Bank":
        assert isinstance(bank, nn.Conv2d)
        matrices = scale * arrays.to_numpy(bank.weight.permute(2, 3, 1, 0).flatten(0, 1))
        if is_transformed := bank.kernel_size[1] == INNER_TAPS:
            matrices = transform_taps(matrices).astype(np.float32)
        packed = np.stack([pack(matrix) for matrix in matrices])
        taps = aligned_zeros(1, packed.size, _FLOAT)[0, : packed.size].reshape(packed.shape)
        taps[:] = packed
        reach, width = (int(bank.padding[0]), int(bank.padding[1])), bank.out_channels
        places = np.indices(bank.kernel_size).reshape(2, -1).T * bank.dilation - reach
        bias = aligned_zeros(1, width, _FLOAT)
        bias[0, :width] = shift + (0 if bank.bias is None else scale * arrays.to_numpy(bank.bias))
        return cls(taps, places, bias, width, reach, is_transformed)

    def apply(
        self,
        given: np.ndarray,
        base: np.ndarray,
        out: np.ndarray,
        shrinking: Shrinking,
        region: Region,
    ) -> None:
        (top, bottom, left, right, pitch), dilation = region, self.reach[1]
        if self.is_transformed:
            rows, columns = (
                convolution.count_cells(n, dilation) for n in (bottom - top, right - left)
            )
            kernel, spacing = convolution.convolve_cells, dilation
            count, size = -(-rows * columns // CELLS), CELLS
        else:
            kernel, spacing = convolution.convolve, self.places @ (pitch, 1)
            count, size = convolution.count_runs(region), BLOCK_ROWS
        work = given, self.taps, spacing, self.bias, base, out, self.width, shrinking, region
        cost = size * len(self.taps) * self.taps.shape[2] * self.width
        map_rows(lambda at: kernel(*work, at.start, at.stop), count, cost)


class _Kernels(Watch):
    def __init__(self, network: ConvSeparator) -> None:
        super().__init__(network)
        self.sizes = network.architecture
        self.entry, self.decoder = _Bank.of(network.entry), _Bank.of(network.decoder)
        self.synthesis = [_Bank.of(bank, -1) for bank in network.synthesis]
        self.analysis = [_Bank.of(bank) for bank in network.analysis]
        self.gates = [_Bank.of(bank, 1 / 6, 1 / 2) for bank in network.gates]
        banks = [self.entry, *self.synthesis, *self.analysis, self.decoder]
        reaches = np.array([bank.reach for bank in banks])
        self.margin, self.reach = reaches.max(0).tolist(), reaches.sum(0).tolist()

    def run(self, folded: Tensor, core: Core) -> tuple[Tensor, Tensor]:
        """The codes and what they synthesise, as ``forward`` has them. Only the core is right."""
        grid = _Grid(folded.shape[2:], self.margin)
        atoms, rank, width = self.sizes.atoms, self.sizes.rank, self.decoder.width
        y, residual, v, x, out = grid.zeros(rank, rank, atoms, atoms, width)
        grid.view(y, folded.shape[1]).copy_(folded)
        # Each bank leaves fewer positions outside the core that can still change it.
        ahead = [*self.reach]

        def apply(
            bank: _Bank, given: np.ndarray, base: np.ndarray, made: np.ndarray, layer: int = -1
        ) -> None:
            ahead[:] = ahead[0] - bank.reach[0], ahead[1] - bank.reach[1]
            shrinkage = LINEAR if layer < 0 else GATED if self.gates else RECTIFIED
            gate = self.gates[layer] if self.gates else bank
            shrinking = shrinkage, gate.taps[0], gate.bias, x
            bank.apply(given, base, made, shrinking, grid.region(core, ahead))

        apply(self.entry, y, v, v, 0)
        for layer, analysis in enumerate(self.analysis):
            apply(self.synthesis[layer], x, y, residual)
            apply(analysis, residual, v, v, layer + 1)
        apply(self.decoder, x, out, out)
        return grid.view(x, atoms), grid.view(out, width)


class _Grid:
    """Where each position lies among the rows of a matrix, with a margin of zeros around."""

    def __init__(self, shape: Sequence[int], margin: Sequence[int]) -> None:
        (self.rows, self.columns), (self.top, self.left) = shape, margin
        self.pitch = self.columns + 2 * self.left
        self.size = (self.rows + 2 * self.top) * self.pitch

    def zeros(self, *channels: int) -> list[np.ndarray]:
        """With room for the cells that overhang the grid, and a last row for their outputs."""
        n_rows = self.size + self.top * self.pitch + self.left + 1
        sizes = [n_rows * aligned_zeros(0, each, _FLOAT).shape[1] for each in channels]
        # In one piece and by NumPy, which asks for huge pages where Numba does not.
        whole = aligned_zeros.py_func(1, sum(sizes), _FLOAT)[0]
        spans = pairwise(accumulate(sizes, initial=0))
        return [whole[start:stop].reshape(n_rows, -1) for start, stop in spans]

    def view(self, matrix: np.ndarray, channels: int) -> Tensor:
        """As (1, channels, rows, columns)."""
        inner = matrix[: self.size].reshape(-1, self.pitch, matrix.shape[1])[
            self.top :, self.left :
        ]
        return torch.from_numpy(
            inner[None, : self.rows, : self.columns, :channels].transpose(0, 3, 1, 2)
        )

    def region(self, core: Core, around: Sequence[int]) -> Region:
        (rows, columns), (down, across) = core, around
        return (
            self.top + max(0, rows.start - down),
            self.top + min(self.rows, rows.stop + down),
            self.left + max(0, columns.start - across),
            self.left + min(self.columns, columns.stop + across),
            self.pitch,
        )
