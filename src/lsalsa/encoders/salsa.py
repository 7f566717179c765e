from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from lsalsa.arrays import check_positive
from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import Layer, Plan, Sum, Weight


@dataclass(frozen=True)
class Iterate:
    u: Tensor
    x: Tensor
    d: Tensor


class Salsa(Encoder):
    """SALSA cut off after ``depth`` iterations (Cowen et al., Algorithms 3 and 4).

    From x = Wy and d = 0, with W = Aᵀ and S = (μI + AᵀA)⁻¹:

    u = soft(x + d; α/μ),  x = S(Wy + μ(u − d)),  d = d − u + x

    The code is soft(x; α/μ), as published, so it stays α/μ short of the optimum at any depth.
    With ``unbiased`` it is the next u, soft(x + d; α/μ), which converges to the optimum.
    """

    method = "salsa"
    constraints = (None, "nonnegative")
    entry: Tensor  # Wᵀ
    mixing: Tensor  # Sᵀ
    threshold: Tensor

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        mu: float | None = None,
        unbiased: bool = False,
    ) -> None:
        self.mu = dictionary.atom_energy if mu is None else check_positive(mu, "mu")
        super().__init__(dictionary, depth, alpha, mu=self.mu)
        if unbiased:
            self.options["unbiased"] = True
        self._hold("entry", self.atoms.T, learned=self.learned)
        self._hold("mixing", dictionary.splitting(self.mu), learned=self.learned)
        self._hold("threshold", self._penalties() / self.mu)

    def splitting(self) -> Tensor:
        """Sᵀ, which multiplies rows."""
        return self.mixing

    def constants(self) -> tuple[Tensor, Weight]:
        """The threshold, and the weight of Wy in the update of x."""
        return self.threshold, 1.0

    def iterates(self, signals: Tensor) -> Iterator[Iterate]:
        splitting, (threshold, weight) = self.splitting(), self.constants()
        x = signals @ self.entry
        b, d = weight * x, torch.zeros_like(x)
        for _ in range(self.depth):
            u = self.soft(x + d, threshold)
            difference = u - d
            x = b.add(difference, alpha=self.mu) @ splitting
            d = x - difference
            yield Iterate(u, x, d)

    def forward(self, signals: Tensor) -> Tensor:
        for iterate in self.iterates(signals):
            x = iterate.x + iterate.d if "unbiased" in self.options else iterate.x
        return self.soft(x, self.constants()[0])

    def fold(self) -> Plan:
        # The state is v = x + d and the memory is s = x − d, so u − d = u − v/2 + s/2. That is
        # the next memory, and the next state is 2x minus it. The last layer leaves x alone.
        mu, memory, (threshold, weight) = self.mu, Sum(u=1, v=-0.5, s=0.5), self.constants()
        inner = Layer(threshold, Sum(2 * mu, -mu, mu, 2 * weight), Sum(-1, 0.5, -0.5), memory)
        last = Layer(threshold, Sum(mu, -mu / 2, mu / 2, weight), Sum())
        layers = [inner] * (self.depth - 1) + [inner if "unbiased" in self.options else last]
        return Plan(self.entry, self.splitting(), layers, threshold, nonnegative=self.nonnegative)
