"""The problem: atoms, their sources, their penalties and the constraint on codes."""

import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from lsalsa import arrays, masks
from lsalsa.arrays import Array
from lsalsa.certificate import duality_gap, feasible, objective
from lsalsa.errors import InputError
from lsalsa.names import check_name

#: One α for all sources, or one for each, in order or by name.
Alpha: TypeAlias = float | Sequence[float] | Mapping[str, float]
CONSTRAINTS = (None, "nonnegative", "simplex")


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
    """The problem of minimising ½‖y − Ax‖² + Σⱼ αⱼwⱼ|xⱼ| over the code x of a signal y.

    Parameters
    ----------
    atoms : (n_atoms, n_features)
        Copied, and kept as a read-only NumPy array. They need not have unit norm.
    alpha : float, or one for each source
        Under a constraint it may be 0.
    sources : mapping from name to number of atoms, optional
        Splits the atoms, in order, among sources. :meth:`concat` fills it in.
    constraint : None, "nonnegative" or "simplex"
        A code on the simplex is non-negative and sums to 1.
    weights : (n_atoms,), optional
        Atom j pays its source's α times ``weights[j]``; 0 leaves it free.
    """

    def __init__(
        self,
        atoms: Array,
        alpha: Alpha,
        *,
        sources: Mapping[str, int] | None = None,
        constraint: str | None = None,
        weights: Array | None = None,
    ) -> None:
        rows = arrays.to_numpy(arrays.finite_rows(atoms, "atoms"))
        if not rows.any():
            raise InputError(f"atoms of shape {rows.shape} are empty or all zero; learn some first")
        self.atoms = np.array(rows, np.float32 if rows.dtype == np.float32 else float, order="C")
        self.atoms.flags.writeable = False
        if not isinstance(constraint, str | None) or constraint not in CONSTRAINTS:
            raise InputError(f"there is no constraint {constraint!r}; use one of {CONSTRAINTS}")
        self.constraint = constraint
        self.weights = None if weights is None else _checked_weights(weights, len(rows))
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
                sizes.items(), stops, _per_source(alpha, list(sizes), constraint), strict=True
            )
        )
        self._derived: dict[str, tuple[object, Any]] = {}

    @classmethod
    def concat(cls, dictionaries: Mapping[str, "Dictionary"]) -> "Dictionary":
        """Join one dictionary for each source into a dictionary for their mixtures.

        They must share a constraint, which then holds for the joined code as a whole.
        """
        parts = list(dictionaries.values()) if isinstance(dictionaries, Mapping) else []
        if not parts or not all(isinstance(part, Dictionary) for part in parts):
            raise InputError("concat takes dictionaries by name, such as {'ink': d1, 'photo': d2}")
        widths = {name: part.n_features for name, part in dictionaries.items()}
        if len(set(widths.values())) > 1:
            raise InputError(f"sources differ in features, {widths}; learn them at one size")
        for name, part in dictionaries.items():
            if len(part.sources) > 1:
                raise InputError(f"{name} has several sources already; pass each by itself")
        constraints = {name: part.constraint for name, part in dictionaries.items()}
        if len(set(constraints.values())) > 1:
            raise InputError(f"sources differ in constraint, {constraints}; give all the same")
        weights = [np.ones(p.n_atoms) if p.weights is None else p.weights for p in parts]
        return cls(
            np.concatenate([part.atoms for part in parts]),
            [part.sources[0].alpha for part in parts],
            sources={name: part.n_atoms for name, part in dictionaries.items()},
            constraint=parts[0].constraint,
            weights=None if all(p.weights is None for p in parts) else np.concatenate(weights),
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
        given = self.alpha if alpha is None else alpha
        return _per_source(given, list(self.sizes), self.constraint)

    def penalties(self, alpha: Alpha | None = None) -> np.ndarray:
        """What each atom pays: its source's α, times its weight."""
        alphas = np.repeat(self.alphas(alpha), list(self.sizes.values()))
        return alphas if self.weights is None else alphas * self.weights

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
        """Return the signals that ``codes`` stand for, or the part of one source.

        The codes may be a SciPy sparse matrix, which is expanded a block of rows at a time.
        """
        # Nobody holds a sparse matrix unless SciPy is loaded, and loading it takes a while.
        if (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(codes):
            codes = codes.tocsr()
            if codes.ndim != 2 or not codes.shape[0] or not np.isfinite(codes.data).all():
                return self.decode(codes.toarray(), source)
            blocks = arrays.blocks(*codes.shape)
            return np.concatenate([self.decode(codes[at].toarray(), source) for at in blocks])
        codes = arrays.finite_rows(codes, "codes", self.n_atoms, "atoms")
        spans: dict[str | None, slice] = {each.name: each.span for each in self.sources}
        spans[None] = slice(None)
        if source not in spans:
            raise InputError(f"no source is named {source!r}; use one of {list(self.sizes)}")
        dtype = torch.float64 if codes.dtype in (torch.float64, np.float64) else torch.float32
        device = arrays.device_of(codes)
        atoms = arrays.to_tensor(self.atoms[spans[source]], dtype, device)
        return arrays.like(arrays.to_tensor(codes[:, spans[source]], dtype, device) @ atoms, codes)

    def objective(self, signals: Array, codes: Array, *, mask: Array | None = None) -> Array:
        """The objective of each signal, in float64; infinite where a code breaks the constraint.

        ``mask``, or a masked array's own, leaves features out as in :func:`lsalsa.solve`.
        """

        def measure(atoms: Tensor, penalties: Tensor, y: Tensor, x: Tensor, mask: Any) -> Tensor:
            value = objective(atoms, penalties, y, x, mask)
            return value.where(feasible(x, self.constraint), np.inf)

        return self._per_signal(measure, signals, codes, mask)

    def duality_gap(self, signals: Array, codes: Array, *, mask: Array | None = None) -> Array:
        """For each signal, a bound on the share of its objective that a better code would save."""
        measure = partial(duality_gap, constraint=self.constraint)
        return self._per_signal(measure, signals, codes, mask)

    def _per_signal(
        self, measure: Callable[..., Tensor], signals: Array, codes: Array, mask: Array | None
    ) -> Array:
        signals, observed = masks.observed_rows(signals, mask, self.n_features)
        masks.check_finite(signals, observed)
        codes = arrays.finite_rows(codes, "codes", self.n_atoms, "atoms")
        if len(signals) != len(codes):
            raise InputError(f"{len(signals)} signals came with {len(codes)} codes; give one each")
        device = arrays.device_of(signals)
        dtype = arrays.precise_dtype(device)
        tensor = partial(arrays.to_tensor, dtype=dtype, device=device)
        problem = tensor(self.atoms), tensor(self.penalties())
        values = torch.empty(len(signals), dtype=dtype, device=device)
        for at in arrays.blocks(len(signals), self.n_atoms + self.n_features):
            rows, seen = masks.tensors(signals, observed, at, dtype, device)
            values[at] = measure(*problem, rows, tensor(codes[at]), mask=seen)
        return arrays.like(values, signals)

    def __reduce__(self) -> tuple[Any, ...]:
        # What is derived from the atoms is large, and cheaper to recompute than to send.
        return _rebuild, (self.atoms, self.alpha, self.sizes, self.constraint, self.weights)

    def __deepcopy__(self, memo: object) -> "Dictionary":
        return self

    def __repr__(self) -> str:
        parts = [f"{self.n_atoms} atoms", f"{self.n_features} features", f"alpha={self.alpha}"]
        parts += [f"constraint={self.constraint!r}"] * (self.constraint is not None)
        parts += ["weighted"] * (self.weights is not None)
        return f"Dictionary({', '.join(parts)})"


def _rebuild(
    atoms: np.ndarray,
    alpha: Alpha,
    sizes: dict[str, int],
    constraint: str | None = None,
    weights: np.ndarray | None = None,
) -> Dictionary:
    return Dictionary(atoms, alpha, sources=sizes, constraint=constraint, weights=weights)


def _checked_weights(weights: Array, n_atoms: int) -> np.ndarray:
    try:
        values = arrays.to_numpy(weights)
        values = values.astype(float, casting="unsafe" if values.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise InputError("weights must be real numbers, one for each atom") from None
    if values.shape != (n_atoms,):
        raise InputError(f"weights have shape {values.shape}; give one for each of {n_atoms} atoms")
    values[np.ma.getmaskarray(weights) if np.ma.isMaskedArray(weights) else []] = np.nan
    if len(bad := np.flatnonzero(~((values >= 0) & (values < np.inf)))):
        raise InputError(
            f"the weight of atom {bad[0]} is {values[bad[0]]:g}; weights must be finite and not "
            "negative, and 0 leaves an atom free"
        )
    values.flags.writeable = False
    return values


def _per_source(alpha: Any, names: list[str], constraint: str | None) -> list[float]:
    if isinstance(alpha, Mapping):
        values = [alpha[name] for name in names] if set(alpha) == set(names) else []
    else:
        values = list(alpha) if np.ndim(alpha) else [alpha] * len(names)
    if len(values) != len(names):
        raise InputError(f"alpha is {alpha!r}; give one number, or one for each of {names}")
    return [checked_alpha(value, constraint) for value in values]


def checked_alpha(value: Any, constraint: str | None) -> float:
    if isinstance(value, Tensor | np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value != 0:
        return arrays.check_positive(value, "alpha, unless it is 0," if constraint else "alpha")
    if constraint is None:
        raise InputError(
            "alpha must be a finite number above zero, not 0, unless the codes have a constraint; "
            "raise it, or give constraint='nonnegative' or 'simplex'"
        )
    return 0.0
