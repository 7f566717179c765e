import math
from typing import Self

import torch
from torch import Tensor

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.plan import Layers, Plan
from lsalsa.encoders.salsa_plus import SalsaPlus

#: With the feasible start, μ as a share of an atom's energy.
_START_MU = 0.1


def start_helps(dictionary: Dictionary) -> bool:
    """Whether many signed atoms share a direction that holds a quarter of their energy.

    So it is on photographs and spectra, but not on digits. Non-negative codes gain nothing.
    """
    if dictionary.constraint or dictionary.n_atoms < 32 or not dictionary.penalties().any():
        return False
    return dictionary.lipschitz > 0.25 * dictionary.n_atoms * dictionary.atom_energy


class LsalsaPlus(SalsaPlus):
    """``salsa_plus`` with its two matrices learned, and every constant set free.

    From v = s = b = Wy, each layer has its own threshold θ and 3 × 4 gains G for each atom:

    u = soft(v; θ),  (z, r, s) = G(u, v, s, b),  v = r + Mz

    The code is gain · soft(v; θ). The memory s starts out as the previous state, with no weight;
    training turns it into momentum.

    ``feasible_start`` is on by default where ``start_helps``.
    """

    method = "lsalsa_plus"
    learned = True
    gains: Tensor
    log_thresholds: Tensor
    output_gain: Tensor

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        mu: float | None = None,
        relaxation: float = 1.8,
        feasible_start: bool | None = None,
    ) -> None:
        if feasible_start is None:
            feasible_start = start_helps(dictionary)
        if feasible_start and mu is None:
            mu = _START_MU * dictionary.atom_energy
        super().__init__(
            dictionary,
            depth=depth,
            alpha=alpha,
            mu=mu,
            relaxation=relaxation,
            feasible_start=feasible_start,
        )
        self.options["feasible_start"] = bool(feasible_start)
        rho, n_atoms = self.relaxation, dictionary.n_atoms
        gains = torch.tensor([[2 * rho, -rho, 0, 0], [-rho, 1, 0, rho], [0, 1, 0, 0]])
        self._hold("gains", gains[..., None].expand(self.depth, 3, 4, n_atoms), learned=True)
        self._hold("log_thresholds", torch.zeros(self.depth + 1, n_atoms), learned=True)
        self._hold("output_gain", torch.ones(n_atoms), learned=True)

    def thresholds(self) -> Tensor:
        return self.threshold * self.log_thresholds.exp()

    def gain(self) -> Tensor:
        return self.output_gain.abs() if self.nonnegative else self.output_gain

    def forward(self, signals: Tensor) -> Tensor:
        thresholds = self.thresholds()
        b, g = self.begin(signals)
        v = s = b
        for t in range(self.depth):
            u = self.soft(v + g, thresholds[t])
            z, r, s = (G[0] * u + G[1] * v + G[2] * s + G[3] * b for G in self.gains[t])
            v = r + z @ self.mixing
        return self.gain() * self.soft(v + g, thresholds[-1])

    def fold(self) -> Plan:
        thresholds, last = self.thresholds().split(self.depth)
        layers = Layers(torch.cat([thresholds[:, None], self.gains.flatten(1, 2)], dim=1))
        return Plan(
            self.entry,
            self.mixing,
            layers,
            last[0],
            self.gain(),
            nonnegative=self.nonnegative,
            start=self.start(),
        )

    @torch.no_grad()
    def deepened(self, depth: int) -> Self:
        """The middle layer is repeated: the first and the last have jobs of their own."""
        deeper, weights, middle = self._rebuilt(depth), self.state_dict(), self.depth // 2
        origins = sorted([*range(self.depth), *[middle] * (depth - self.depth)])
        weights["gains"] = self.gains[origins]
        weights["log_thresholds"] = self.log_thresholds[[*origins, self.depth]]
        deeper.load_state_dict(weights)
        return deeper

    @torch.no_grad()
    def deepened_gently(self, depth: int) -> Self:
        """The copies of the middle layer share its step, so a rare signal grows less in each."""
        deeper, copies = self.deepened(depth), depth - self.depth + 1
        idle = self.gains.new_tensor([[0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]])[..., None]
        deeper.gains.narrow(0, self.depth // 2, copies).lerp_(idle, 1 - 1 / copies)
        return deeper

    def step_sizes(self) -> dict[str, float]:
        # The deeper it is, the closer to the optimum it starts, and the less it should move.
        d, size = self.dictionary, self.depth**-0.75
        # Beside an offset, what counts is a threshold's small distance from it.
        nearness = min(1, self.mu / d.atom_energy) if self.start() else 1
        return {
            "entry": 1.5 * size / (d.n_features * math.sqrt(d.atom_energy)),
            "mixing": 1.5 * size / d.n_atoms,
            "gains": 0.1 * size,
            "log_thresholds": 0.05 * nearness,
            "output_gain": 0.05 * size,
        }
