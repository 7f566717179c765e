import math
from typing import Any

import torch
from torch import Tensor

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.base import soft
from lsalsa.encoders.plan import Layer, Plan, Sum
from lsalsa.encoders.salsa_plus import SalsaPlus


class LsalsaPlus(SalsaPlus):
    """``salsa_plus`` with its two matrices learned, and every constant set free.

    From v = s = b = Wy, each layer has its own threshold θ and gains g for each atom:

    u = soft(v; θ),  v, s = g₀u + g₁v + g₂b + g₃s + M(g₄u + g₅v), v

    The code is gain · soft(v; θ). The previous state s gives momentum; its gain starts at zero.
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
    ) -> None:
        super().__init__(dictionary, depth=depth, alpha=alpha, mu=mu, relaxation=relaxation)
        rho, n_atoms = self.relaxation, dictionary.n_atoms
        gains = torch.tensor([-rho, 1, rho, 0, 2 * rho, -rho])[:, None]
        self._hold("gains", gains.repeat(self.depth, n_atoms), learned=True)
        self._hold("log_thresholds", torch.zeros(self.depth + 1, n_atoms), learned=True)
        self._hold("output_gain", torch.ones(n_atoms), learned=True)

    def _layers(self) -> tuple[list[Any], Tensor]:
        *thresholds, last = (self.threshold * self.log_thresholds.exp()).unbind()
        gains = self.gains.unbind()
        return [(theta, gains[6 * t : 6 * t + 6]) for t, theta in enumerate(thresholds)], last

    def forward(self, signals: Tensor) -> Tensor:
        layers, last = self._layers()
        v = s = b = signals @ self.entry
        for threshold, g in layers:
            u = soft(v, threshold)
            carried = (g[0] * u).addcmul(g[1], v).addcmul(g[2], b).addcmul(g[3], s)
            v, s = torch.addmm(carried, (g[4] * u).addcmul(g[5], v), self.mixing), v
        return self.output_gain * soft(v, last)

    def fold(self) -> Plan:
        layers, last = self._layers()
        folded = [
            Layer(threshold, Sum(u=g[4], v=g[5]), Sum(u=g[0], v=g[1], b=g[2], s=g[3]), Sum(v=1))
            for threshold, g in layers
        ]
        return Plan(self.entry, self.mixing, folded, last, self.output_gain)

    def step_sizes(self) -> dict[str, float]:
        d = self.dictionary
        return {
            "entry": 1 / (d.n_features * math.sqrt(d.atom_energy * self.depth)),
            "mixing": 1 / (d.n_atoms * math.sqrt(self.depth)),
            "gains": 0.1 / math.sqrt(self.depth),
            "log_thresholds": 0.1,
            "output_gain": 0.1 / math.sqrt(self.depth),
        }
