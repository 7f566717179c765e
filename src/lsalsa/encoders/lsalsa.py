import math
from typing import Self

import torch
from torch import Tensor, nn

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.plan import Weight
from lsalsa.encoders.salsa import Salsa

#: In atom energies. Where Wy is of no use in the update of x, refining would raise μ without end.
_MOST_MU = 1e9


class Lsalsa(Salsa):
    """SALSA with W and one shared S learned, and α and μ fixed (Cowen et al., Section 4.2).

    ``symmetric=True`` is the setting of the paper's analysis: S stays symmetric and W stays Aᵀ.
    """

    method = "lsalsa"
    learned = True
    #: While loosened, the logs of factors on α/μ and on 1/μ, which leave μS as it is.
    nudge: nn.Parameter | None

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        mu: float | None = None,
        symmetric: bool = False,
    ) -> None:
        super().__init__(dictionary, depth=depth, alpha=alpha, mu=mu)
        self.options["symmetric"] = bool(symmetric)
        self.entry.requires_grad_(not symmetric)
        self.register_parameter("nudge", None)

    def splitting(self) -> Tensor:
        return (self.mixing + self.mixing.T) / 2 if self.options["symmetric"] else self.mixing

    def constants(self) -> tuple[Tensor, Weight]:
        if self.nudge is None:
            return super().constants()
        factor, weight = self._factors(self.nudge)
        return factor * self.threshold, weight

    def _factors(self, nudge: Tensor) -> tuple[Tensor, Tensor]:
        factor, weight = nudge.exp()
        return factor, weight.clamp(min=min(1, self.mu / (_MOST_MU * self.dictionary.atom_energy)))

    def loosen(self) -> None:
        self.nudge = nn.Parameter(self.atoms.new_zeros(2))

    @torch.no_grad()
    def settle(self) -> None:
        if self.nudge is not None:
            (factor, weight), self.nudge = map(float, self._factors(self.nudge)), None
            self.mu /= weight
            self.options |= {"alpha": self._scaled_alphas(factor / weight), "mu": self.mu}
            self.threshold = factor * self.threshold
            self.mixing.mul_(weight)

    @torch.no_grad()
    def deepened(self, depth: int) -> Self:
        """The learned problem with a larger μ, and so more and shorter steps."""
        mu = self.mu * depth / self.depth
        deeper = self._rebuilt(depth, mu=mu)
        deeper.entry.copy_(self.entry)
        splitting = self.splitting().cpu().double()
        shift = torch.eye(len(splitting)) + (mu - self.mu) * splitting
        deeper.mixing.copy_(torch.linalg.solve_ex(shift, splitting).result)
        return deeper

    def step_sizes(self) -> dict[str, float]:
        d, size = self.dictionary, 1 / math.sqrt(self.depth)
        # Below a hundred, steps that kept growing would dwarf the weights themselves.
        return {
            "entry": 25 * size * math.sqrt(d.atom_energy) / max(100, d.n_features),
            "mixing": 7 * size / (self.mu * max(100, d.n_atoms)),
            "nudge": 0.02,
        }
