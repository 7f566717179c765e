"""The problem: atoms, their sources, and the objective with its certificate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.errors import InputError
from lsalsa.names import check_name

#: One α for all sources, or one for each, in order or by name.
Alpha: TypeAlias = float | Sequence[float] | Mapping[str, float]


@dataclass(frozen=True)
class Source:
    """A run of a dictionary's atoms that describes one source, and their α."""

    name: str
    start: int
    stop: int
    alpha: float

    @property
    def span(self) -> slice:
        return slice(self.start, self.stop)


class Dictionary:
    """The problem of minimising ½‖y − Ax‖² + Σᵢ αᵢ‖xᵢ‖₁ over the code x of a signal y.

    Parameters
    ----------
    atoms : (n_atoms, n_features)
        Copied, and kept as a read-only NumPy array. They need not have unit norm.
    alpha : float, or one for each source
    sources : mapping from name to number of atoms, optional
        Splits the atoms, in order, among sources. :meth:`concat` fills it in.
    """

    def __init__(
        self, atoms: Array, alpha: Alpha, *, sources: Mapping[str, int] | None = None
    ) -> None:
        rows = arrays.to_numpy(arrays.finite_rows(atoms, "atoms"))
        if not rows.any():
            raise InputError(f"atoms of shape {rows.shape} are empty or all zero; learn some first")
        self.atoms = np.array(rows, np.float32 if rows.dtype == np.float32 else float, order="C")
        self.atoms.flags.writeable = False
        sizes = {"signal": len(rows)} if sources is None else dict(sources)
        for name, size in sizes.items():
            arrays.check_count(size, f"the number of atoms of {check_name(name, 'a source')}")
        if len({name.casefold() for name in sizes}) < len(sizes):
            raise InputError(f"source names {list(sizes)} differ only in case; rename one")
        if sum(sizes.values()) != len(rows):
            raise InputError(f"sources {sizes} must add up to the {len(rows)} atoms")
        stops = np.cumsum(list(sizes.values())).tolist()
        self.sources = tuple(
            Source(name, stop - int(size), stop, value)
            for (name, size), stop, value in zip(
                sizes.items(), stops, _per_source(alpha, list(sizes)), strict=True
            )
        )
        self._derived: dict[str, tuple[object, Any]] = {}

    @classmethod
    def concat(cls, dictionaries: Mapping[str, "Dictionary"]) -> "Dictionary":
        """Join one dictionary for each source into a dictionary for their mixtures."""
        parts = list(dictionaries.values()) if isinstance(dictionaries, Mapping) else []
        if not parts or not all(isinstance(part, Dictionary) for part in parts):
            raise InputError("concat takes dictionaries by name, such as {'ink': d1, 'photo': d2}")
        widths = {name: part.n_features for name, part in dictionaries.items()}
        if len(set(widths.values())) > 1:
            raise InputError(f"sources differ in features, {widths}; learn them at one size")
        for name, part in dictionaries.items():
            if len(part.sources) > 1:
                raise InputError(f"{name} has several sources already; pass each by itself")
        return cls(
            np.concatenate([part.atoms for part in parts]),
            [part.sources[0].alpha for part in parts],
            sources={name: part.n_atoms for name, part in dictionaries.items()},
        )

    @property
    def n_atoms(self) -> int:
        return self.atoms.shape[0]

    @property
    def n_features(self) -> int:
        return self.atoms.shape[1]

    @property
    def alpha(self) -> float | dict[str, float]:
        """α, by source name if there are several sources."""
        named = {source.name: source.alpha for source in self.sources}
        return named if len(named) > 1 else self.sources[0].alpha

    @property
    def sizes(self) -> dict[str, int]:
        return {source.name: source.stop - source.start for source in self.sources}

    def alphas(self, alpha: Alpha | None = None) -> list[float]:
        """The α of each source: the dictionary's own, or ``alpha`` checked and spelt out."""
        return _per_source(self.alpha if alpha is None else alpha, list(self.sizes))

    def penalties(self, alpha: Alpha | None = None) -> np.ndarray:
        """The α of each atom."""
        return np.repeat(self.alphas(alpha), list(self.sizes.values()))

    @cached_property
    def gram(self) -> Tensor:
        """AᵀA in float64."""
        atoms = arrays.to_tensor(self.atoms, torch.float64)
        return atoms @ atoms.T

    @cached_property
    def atom_energy(self) -> float:
        """The mean squared norm of an atom, which is the natural unit of μ."""
        return float(np.square(self.atoms, dtype=float).sum() / self.n_atoms)

    @cached_property
    def lipschitz(self) -> float:
        """The largest eigenvalue of AᵀA."""
        atoms = arrays.to_tensor(self.atoms, torch.float64)
        smaller = self.gram if self.n_atoms <= self.n_features else atoms.T @ atoms
        return float(torch.linalg.eigvalsh(smaller)[-1])

    def splitting(self, mu: float) -> Tensor:
        """The splitting operator (μI + AᵀA)⁻¹ in float64."""

        def invert() -> Tensor:
            shifted = self.gram + mu * torch.eye(self.n_atoms, dtype=torch.float64)
            factor, failed = torch.linalg.cholesky_ex(shifted)
            if failed:
                raise InputError(f"mu = {mu:g} is too small for these atoms; raise it")
            return torch.cholesky_inverse(factor).contiguous()

        return self.derived("splitting", mu, invert)

    def derived(self, name: str, key: object, compute: Callable[[], Any]) -> Any:
        """Remember the latest value of something costly that follows from the atoms and a key."""
        known = self._derived.get(name)
        if known is None or known[0] != key:
            known = self._derived[name] = (key, compute())
        return known[1]

    def decode(self, codes: Array, source: str | None = None) -> Array:
        """Return the signals that ``codes`` stand for, or the part of one source."""
        codes = arrays.finite_rows(codes, "codes", self.n_atoms, "atoms")
        spans: dict[str | None, slice] = {each.name: each.span for each in self.sources}
        spans[None] = slice(None)
        if source not in spans:
            raise InputError(f"no source is named {source!r}; use one of {list(self.sizes)}")
        dtype = torch.float64 if codes.dtype in (torch.float64, np.float64) else torch.float32
        device = arrays.device_of(codes)
        atoms = arrays.to_tensor(self.atoms[spans[source]], dtype, device)
        return arrays.like(arrays.to_tensor(codes[:, spans[source]], dtype, device) @ atoms, codes)

    def objective(self, signals: Array, codes: Array) -> Array:
        """The objective of each signal, in float64."""
        return self._per_signal(objective, signals, codes)

    def duality_gap(self, signals: Array, codes: Array) -> Array:
        """For each signal, a bound on the share of its objective that a better code would save."""
        return self._per_signal(duality_gap, signals, codes)

    def _per_signal(self, measure: Callable[..., Tensor], signals: Array, codes: Array) -> Array:
        signals = arrays.finite_rows(signals, "signals", self.n_features)
        codes = arrays.finite_rows(codes, "codes", self.n_atoms, "atoms")
        if len(signals) != len(codes):
            raise InputError(f"{len(signals)} signals came with {len(codes)} codes; give one each")
        device = arrays.device_of(signals)
        dtype = arrays.precise_dtype(device)
        problem = [arrays.to_tensor(part, dtype, device) for part in (self.atoms, self.penalties())]
        values = torch.empty(len(signals), dtype=dtype, device=device)
        for block in arrays.blocks(len(signals), self.n_atoms + self.n_features):
            rows = [arrays.to_tensor(part[block], dtype, device) for part in (signals, codes)]
            values[block] = measure(*problem, *rows)
        return arrays.like(values, signals)

    def __reduce__(self) -> tuple[Any, ...]:
        # What is derived from the atoms is large, and cheaper to recompute than to send.
        return _rebuild, (self.atoms, self.alpha, self.sizes)

    def __deepcopy__(self, memo: object) -> "Dictionary":
        return self

    def __repr__(self) -> str:
        return f"Dictionary({self.n_atoms} atoms, {self.n_features} features, alpha={self.alpha})"


def objective(atoms: Tensor, penalties: Tensor, signals: Tensor, codes: Tensor) -> Tensor:
    return (signals - codes @ atoms).square().sum(1) / 2 + codes.abs() @ penalties


def duality_gap(
    atoms: Tensor, penalties: Tensor, signals: Tensor, codes: Tensor, *, rounding: bool = False
) -> Tensor:
    """(primal − dual) / primal at the dual point θ = r / max(1, maxⱼ |Aⱼᵀr| / αⱼ), r = y − Ax.

    The difference is rearranged so that ‖y‖², which can dwarf it, cancels on paper. Each signal
    is measured in a unit of its own size, so that squares neither overflow nor vanish.
    ``rounding`` adds the error of this computation, which matters once α is near the last digits
    of the signal.
    """
    residual = signals - codes @ atoms
    unit = torch.maximum(signals.abs().amax(1), residual.abs().amax(1))[:, None]
    unit = torch.where(unit > 0, unit, 1)
    residual, codes = residual / unit, codes / unit
    correlation = residual @ atoms.T
    scale = (correlation.abs() * unit / penalties).amax(1).clamp(min=1)
    misfit, cost = residual.square().sum(1) / 2, codes.abs() @ penalties / unit[:, 0]
    gap = misfit * (1 - 1 / scale) ** 2 + cost - (correlation * codes).sum(1) / scale
    primal = misfit + cost
    if rounding:
        peak = atoms.abs().max()
        norms = (atoms / peak).norm(dim=1) * peak
        magnitude = (signals / unit).norm(dim=1) + codes.abs() @ norms
        doubt = torch.finfo(atoms.dtype).eps * magnitude * (norms * unit / penalties).amax(1)
        gap = (gap.clamp(min=0) + doubt * (cost + doubt * misfit)).minimum(gap.maximum(primal))
    # A code that overflows earns only the bound that holds for every code.
    return torch.where(primal == 0, 0, gap.clamp(min=0) / primal).nan_to_num(1, 1)


def _rebuild(atoms: np.ndarray, alpha: Alpha, sizes: dict[str, int]) -> Dictionary:
    return Dictionary(atoms, alpha, sources=sizes)


def _per_source(alpha: Any, names: list[str]) -> list[float]:
    if isinstance(alpha, Mapping):
        values = [alpha[name] for name in names] if set(alpha) == set(names) else []
    else:
        values = list(alpha) if np.ndim(alpha) else [alpha] * len(names)
    if len(values) != len(names):
        raise InputError(f"alpha is {alpha!r}; give one number, or one for each of {names}")
    return [arrays.check_positive(value, "alpha") for value in values]
