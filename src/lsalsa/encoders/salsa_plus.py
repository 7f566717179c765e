import torch
from torch import Tensor

from lsalsa.arrays import check_positive
from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import Layer, Plan, Start, Sum
from lsalsa.errors import InputError

#: μ as a share of an atom's energy.
DEFAULT_MU = 0.3


class SalsaPlus(Encoder):
    """SALSA in one state, over-relaxed by ρ, with a better start and an unbiased output.

    From v = b = SAᵀy, with S = (μI + AᵀA)⁻¹:

    u = soft(v; α/μ),  v = v + ρ(b − u + μS(2u − v))

    The code is soft(v; α/μ), which converges to the optimum.

    ``feasible_start`` begins at v = g + (1 − k)b, with g = kAᵀy/μ and the largest k ≤ 1 that keeps
    g within the thresholds: the zero code's residual, scaled to be dual feasible. It costs one
    product, and saves many where atoms are alike. As μSg = kb, the recurrence above holds for
    v − g, with (1 − k)b in place of b and g added before each shrinkage.
    """

    method = "salsa_plus"
    constraints = (None, "nonnegative")
    entry: Tensor  # (SAᵀ)ᵀ
    mixing: Tensor  # μS
    threshold: Tensor

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        mu: float | None = None,
        relaxation: float = 1.8,
        feasible_start: bool = False,
    ) -> None:
        self.mu = DEFAULT_MU * dictionary.atom_energy if mu is None else check_positive(mu, "mu")
        self.relaxation = check_positive(relaxation, "relaxation")
        if self.relaxation >= 2:
            raise InputError(f"relaxation must be below 2 to converge, not {relaxation}")
        super().__init__(dictionary, depth, alpha, mu=self.mu, relaxation=self.relaxation)
        if feasible_start:
            self.options["feasible_start"] = True
        splitting = dictionary.splitting(self.mu)
        entry = torch.tensor(dictionary.atoms, dtype=torch.float64).T @ splitting
        self._hold("entry", entry, learned=self.learned)
        self._hold("mixing", self.mu * splitting, learned=self.learned)
        self._hold("threshold", self._penalties() / self.mu)

    @property
    def matmuls(self) -> int:
        return super().matmuls + self.options.get("feasible_start", False)

    def start(self) -> Start | None:
        """A free atom gets no offset: at the optimum, the residual has no part along it."""
        if not self.options.get("feasible_start"):
            return None
        pays = self.threshold > 0
        return Start(self.atoms.T * (pays / self.mu), self.threshold.where(pays, 1))

    def begin(self, signals: Tensor) -> tuple[Tensor, Tensor | float]:
        """The input b, and the offset g."""
        start = self.start()
        offset, rest = start.of(signals, self.nonnegative) if start else (0.0, 1.0)
        return rest * (signals @ self.entry), offset

    def forward(self, signals: Tensor) -> Tensor:
        b, g = self.begin(signals)
        v = b
        for _ in range(self.depth):
            u = self.soft(v + g, self.threshold)
            v = v + self.relaxation * (b - u + (2 * u - v) @ self.mixing)
        return self.soft(v + g, self.threshold)

    def fold(self) -> Plan:
        rho = self.relaxation
        layer = Layer(self.threshold, feed=Sum(u=2 * rho, v=-rho), carry=Sum(u=-rho, v=1, b=rho))
        return Plan(
            self.entry,
            self.mixing,
            [layer] * self.depth,
            self.threshold,
            nonnegative=self.nonnegative,
            start=self.start(),
        )
