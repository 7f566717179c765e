from typing import Self

import torch
from torch import Tensor

from lsalsa.arrays import check_positive
from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.selection import Selecting


class Alista(Selecting):
    """LISTA with an analytic matrix (Liu, Chen, Wang and Yin, 2019).

    x = shrink(x + γₖW(y − Ax); θₖ),  with only the numbers γₖ and θₖ learned

    W minimises ‖WA‖² + μ‖W‖² subject to diag(WA) = 1. The published W is that of μ → 0, which
    for a square dictionary is its inverse, and so magnifies whatever the code does not explain.
    """

    method = "alista"
    analytic: Tensor  # Wᵀ, over the norm of WA
    gram: Tensor  # AᵀWᵀ, likewise
    steps: Tensor

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        mu: float | None = None,
        support: float = 0.0,
    ) -> None:
        self.mu = dictionary.atom_energy if mu is None else check_positive(mu, "mu")
        super().__init__(dictionary, depth, alpha, support, mu=self.mu)
        atoms = torch.tensor(dictionary.atoms, dtype=torch.float64)
        matrix = atoms.T @ dictionary.splitting(self.mu)
        diagonal = (atoms.T * matrix).sum(0)
        matrix /= diagonal.where(diagonal > 0, 1)
        step = 1 / (float(torch.linalg.matrix_norm(atoms @ matrix, 2)) or 1)
        self._hold("analytic", step * matrix)
        self._hold("gram", step * atoms @ matrix)
        self._hold("threshold", step * self._penalties() / dictionary.atom_energy)
        self._hold("steps", torch.ones(self.depth + 1), learned=True)

    def forward(self, signals: Tensor) -> Tensor:
        b, steps, thresholds = (
            signals @ self.analytic,
            self.steps.unbind(),
            self.thresholds().unbind(),
        )
        x = self.shrink(steps[0] * b, thresholds[0], 0)
        for k in range(1, self.depth + 1):
            x = self.shrink(torch.addcmul(x, steps[k], b - x @ self.gram), thresholds[k], k)
        return x

    def deepened(self, depth: int) -> Self:
        return self._stretched(depth, "steps")

    def step_sizes(self) -> dict[str, float]:
        return {"steps": 0.2, "log_thresholds": 0.2}
