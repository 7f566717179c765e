"""The choices of ``lsalsa.fit``, their defaults and their limits."""

from dataclasses import dataclass
from typing import get_args

from lsalsa.arrays import check_count, check_positive
from lsalsa.errors import InputError
from lsalsa.signals.background import Background

MAX_ATOMS, MAX_DEPTH, MAX_PATCH = 4096, 100, 64
#: A separator holds a matrix of features × features for each source.
MAX_FEATURES, MAX_MIXED_FEATURES = 65_536, 4096

#: A step's time on one core, in seconds: a fixed part, and a part for each weight that it uses.
_STEP_TIME, _WEIGHT_TIME = 4e-3, 2.8e-8
_TRAINING_TIME = 80


@dataclass(frozen=True)
class Settings:
    """None stands for a value that is chosen from the data. ``atoms`` is for each source."""

    atoms: int | None = None
    alpha: float | None = None
    depth: int | None = None
    steps: int | None = None
    patch: int | None = None
    background: Background = "auto"
    by_position: bool = False
    seed: int = 0
    constraint: str | None = None

    def __post_init__(self) -> None:
        limits = {"atoms": MAX_ATOMS, "depth": MAX_DEPTH, "patch": MAX_PATCH, "steps": 10**9}
        for name, limit in limits.items():
            value = getattr(self, name)
            if value is not None and check_count(value, f"`{name}`") > limit:
                raise InputError(f"`{name}` is {value:,}, and the limit is {limit:,}; lower it")
        if self.alpha is not None and not (self.constraint and self.alpha == 0):
            check_positive(self.alpha, "`alpha`")
        if self.background not in get_args(Background):
            raise InputError(f"`background` is auto, black or white, not {self.background!r}")
        check_count(self.seed, "`seed`", least=0)

    def check_size(self, n_features: int, n_sources: int) -> None:
        limit = MAX_FEATURES if n_sources == 1 else MAX_MIXED_FEATURES
        if n_features > limit:
            raise InputError(
                f"signals have {n_features:,} features, and the limit is {limit:,}; check that "
                "each row is one signal, or cut them shorter"
            )
        if (total := n_sources * self.n_atoms(n_features, n_sources)) > MAX_ATOMS:
            raise InputError(
                f"the sources have {total:,} atoms in all, and the limit is {MAX_ATOMS:,}; "
                "lower `atoms`"
            )

    def n_atoms(self, n_features: int, n_sources: int) -> int:
        return self.atoms or min(max(16, n_features), 256 if n_sources == 1 else 128)

    def n_layers(self, n_sources: int) -> int:
        return self.depth or (5 if n_sources == 1 else 3)

    def n_steps(self, n_signals: int, n_features: int, n_sources: int) -> int:
        """Fewer for a larger model or fewer signals. No clock is read, so a fit is repeatable."""
        n_atoms = n_sources * self.n_atoms(n_features, n_sources)
        weights = n_atoms * (n_features + self.n_layers(n_sources) * n_atoms)
        weights += (n_sources - 1) * n_features * (n_features + n_atoms)
        affordable = round(_TRAINING_TIME / (_STEP_TIME + _WEIGHT_TIME * weights))
        return self.steps or max(100, min(affordable, 6000, 20 * n_signals))

    @property
    def dictionary_steps(self) -> int:
        """A short trial run gets a short dictionary too."""
        return 200 if self.steps is None else min(200, max(5, self.steps // 5))
