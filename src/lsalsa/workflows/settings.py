"""The choices of ``lsalsa.fit``, their defaults and their limits."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from lsalsa.arrays import check_count, check_positive
from lsalsa.errors import InputError, note
from lsalsa.signals.background import Background

Method: TypeAlias = Literal["conv_separator", "separator"]

MAX_ATOMS, MAX_DEPTH, MAX_PATCH = 4096, 100, 64
#: A separator holds a matrix of features × features for each source.
MAX_FEATURES, MAX_MIXED_FEATURES = 65_536, 4096
MAX_FILTERS, MAX_FILTER_DEPTH = 512, 32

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
    constraint: Literal["nonnegative"] | None = None
    center: bool = False
    method: Method | None = None
    noise: float | None = None
    rate: float | None = None
    seconds: float | None = None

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
        for name in ("noise", "rate", "seconds"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_positive(value, f"`{name}`"))
        if self.steps and self.seconds:
            raise InputError("`steps` and `seconds` both set the length of training; give one")
        if self.center and (self.constraint or self.atoms == 1):
            raise InputError("`center=True` needs two atoms or more, of either sign; drop it")
        if self.method not in (None, *get_args(Method)):
            raise InputError(f"`method` is conv_separator or separator, not {self.method!r}")

    def is_convolutional(self, kind: str, n_sources: int) -> bool:
        """Whether the model is to be a ``conv_separator``. Refuses options that it cannot take."""
        self._check_job(kind, n_sources)
        options = ("patch", "alpha", "constraint")
        of_patches = [name for name in options if getattr(self, name) is not None]
        of_patches += ["center"] * self.center
        if not (self.noise or kind == "recording" or self.method == "conv_separator"):
            if self.method or kind == "rows" or n_sources == 1:
                return False
            if chosen := of_patches or ["atoms"] * bool(self.atoms):
                note(f"`{chosen[0]}` is taken to ask for the separator of patches; see `method`.")
                return False
        if self.method == "separator":
            raise InputError("only a conv_separator takes recordings or `noise`; drop `method`")
        if of_patches:
            raise InputError(f"a conv_separator has no use for `{of_patches[0]}`; drop it")
        if (self.atoms or 0) > MAX_FILTERS or (self.depth or 0) > MAX_FILTER_DEPTH:
            raise InputError(
                f"a conv_separator has up to {MAX_FILTERS} `atoms` and a `depth` of up to "
                f"{MAX_FILTER_DEPTH}; lower them"
            )
        return True

    def _check_job(self, kind: str, n_sources: int) -> None:
        if self.rate and kind != "recording":
            raise InputError("`rate` is for recordings; give `kind='recording'`, or drop it")
        if self.background != "auto" and (self.noise or kind == "recording"):
            raise InputError("`background` is for images that mix with other images; drop it")
        if kind == "rows" and (self.noise or self.method == "conv_separator"):
            raise InputError(
                "`noise` and a conv_separator are for images and recordings; give `kind='image'` "
                "or `kind='recording'`"
            )
        if self.noise and n_sources > 1:
            raise InputError(
                "`noise` makes a denoiser of one source; drop it, or the other sources"
            )
        if n_sources == 1 and not self.noise and (self.method or kind == "recording"):
            raise InputError(
                "a separator needs examples of two or more sources, or `noise` for a denoiser"
            )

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
