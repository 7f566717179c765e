"""Dictionary learning."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import torch
from torch import Tensor
from tqdm.auto import tqdm

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary, checked_alpha
from lsalsa.encoders.fista import Fista
from lsalsa.errors import InputError
from lsalsa.progress import Checkpoint
from lsalsa.solvers.alpha import choose_alpha
from lsalsa.solvers.empty_codes import warn_of_large_alpha
from lsalsa.solvers.exact import optimal_codes
from lsalsa.solvers.outliers import tame_rows

_TOLERANCE, _FISTA_DEPTH = 1e-2, 200
#: An atom is dead once this many signals for each atom have passed without using it.
_DEAD_AFTER = 8
#: Atoms with a larger cosine are twins. They are given some steps to part by themselves.
_TWIN_COSINE, _PART_EVERY = 0.999, 10
_SAVE_EVERY = 20
#: torch shares a larger update among its threads, and then waits milliseconds for a busy core.
_ONE_THREAD_VALUES = 32_768


@dataclass
class _State:
    """All that a later step needs, in units where the signals' mean energy is 1."""

    atoms: Tensor
    code_products: Tensor  # a running XᵀX
    signal_products: Tensor  # a running XᵀY
    idle: Tensor  # signals seen since each atom was last used
    alpha: float
    step: int = 0
    nonnegative: bool = False


def learn_dictionary(
    signals: Array,
    n_atoms: int | None = None,
    alpha: float | Literal["auto"] = "auto",
    *,
    constraint: Literal["nonnegative"] | None = None,
    outliers: Literal["set aside", "keep"] = "set aside",
    method: Literal["online", "sgd"] = "online",
    steps: int = 200,
    batch_size: int = 512,
    learning_rate: float = 1.0,
    seed: int = 0,
    device: torch.device | str | None = None,
    progress: bool = False,
    checkpoint: Checkpoint | None = None,
) -> Dictionary:
    """Learn atoms of unit norm in which ``signals``, (n_signals, n_features), are sparse.

    Parameters
    ----------
    n_atoms : int, optional
        By default, as many as there are features.
    alpha : float or "auto"
        ``auto`` is the paper's rule: the smallest α that makes 89% of the optimal codes zero.
        Where that would lose much of the signals, it is smaller, or a warning says so.
    constraint : None or "nonnegative"
        Keeps both atoms and codes non-negative. α may then be 0.
    outliers : "set aside" or "keep"
        What becomes of rows with values far beyond all others, such as marks for missing data.
        An ``InputWarning`` names those that are set aside.
    method : "online" or "sgd"
        ``online`` refits each atom to running sums (Mairal et al., 2010). ``sgd`` is the paper's:
        gradient steps on FISTA's codes, with ``learning_rate`` relative to the signals' energy.
    device : optional
        Where the work is done; by default, where the signals are.
    checkpoint : Checkpoint, optional
        Keeps progress, so that an interrupted call can go on.
    """
    signals = arrays.finite_rows(signals, "signals")
    n_atoms = arrays.check_count(signals.shape[1] if n_atoms is None else n_atoms, "n_atoms")
    steps, batch_size = (
        arrays.check_count(steps, "steps"),
        arrays.check_count(batch_size, "batch_size"),
    )
    learning_rate = arrays.check_positive(learning_rate, "learning_rate")
    seed = arrays.check_count(seed, "seed", least=0)
    if constraint not in (None, "nonnegative"):
        raise InputError(
            f"atoms are learned with constraint None or 'nonnegative', not {constraint!r}"
        )
    if outliers not in ("set aside", "keep"):
        raise InputError(f"outliers must be 'set aside' or 'keep', not {outliers!r}")
    fixed = None if isinstance(alpha, str) and alpha == "auto" else checked_alpha(alpha, constraint)
    if method not in ("online", "sgd"):
        raise InputError(f"there is no learning method {method!r}; use 'online' or 'sgd'")
    device = arrays.device_of(signals) if device is None else torch.device(device)
    nonnegative = constraint is not None
    tame = tame_rows(signals) if outliers == "set aside" else slice(None)
    draw, unit = _sampler(signals, tame, nonnegative, seed, device)
    sample = draw(0, max(256, min(2000, 200_000 // n_atoms)))
    best_alpha = partial(choose_alpha, signals=sample, constraint=constraint)

    if checkpoint and (saved := checkpoint.load(device)):
        state = _State(**saved)
    else:
        atoms = _fresh_atoms(draw(1, n_atoms), seed, nonnegative)
        start = best_alpha(atoms, quiet=True) if fixed is None else fixed / unit
        products = atoms.new_zeros(n_atoms, n_atoms), torch.zeros_like(atoms)
        state = _State(atoms, *products, atoms.new_zeros(n_atoms), start, nonnegative=nonnegative)

    bar = tqdm(range(state.step, steps), "dictionary", leave=False, disable=not progress)
    for step in bar:
        batch = draw(step + 2, batch_size)
        if fixed is None and step and step in (steps // 8, steps // 2):
            state.alpha = best_alpha(state.atoms, quiet=True)
        current = Dictionary(state.atoms, state.alpha, constraint=constraint)
        if method == "online":
            codes = arrays.to_tensor(
                optimal_codes(current, batch, _TOLERANCE)[0], batch.dtype, device
            )
            _refit_atoms(state, batch, codes)
        else:
            codes = Fista(current, depth=_FISTA_DEPTH).to(device).encode(batch)
            descent = codes.T @ (batch - codes @ state.atoms) / len(batch)
            state.atoms = _moved(state.atoms, learning_rate * descent, nonnegative)
        state.step += 1
        if state.step < 0.9 * steps:
            if state.step % _PART_EVERY == 0:
                _redraw_twins(state, batch - codes @ state.atoms, seed)
            _redraw_dead(state, batch, codes, seed)
        if checkpoint and state.step % _SAVE_EVERY == 0:
            checkpoint.save(vars(state))
    final = unit * best_alpha(state.atoms) if fixed is None else fixed
    learned = Dictionary(state.atoms, final, constraint=constraint)
    warn_of_large_alpha(learned, unit * arrays.to_numpy(sample).astype(float))
    return learned


def _sampler(
    signals: Array, tame: Array, nonnegative: bool, seed: int, device: torch.device
) -> tuple[Callable[[int, int], Tensor], float]:
    """A function from (draw number, size) to non-zero signals of mean energy 1, and that unit."""
    norms, kept, positive = np.zeros(len(signals)), np.zeros(len(signals), bool), False
    kept[tame] = True
    for at in arrays.blocks(*signals.shape):
        rows = arrays.to_numpy(signals[at]).astype(float)
        rows[~kept[at]] = 0
        norms[at], positive = _root_of_squares(rows, np.sum), positive or bool((rows > 0).any())
    usable = np.flatnonzero(norms)
    if not len(usable):
        raise InputError("atoms cannot be learned from no signals or all-zero ones; give others")
    if nonnegative and not positive:
        raise InputError("signals have no positive value; negate them, or drop the constraint")
    unit = float(_root_of_squares(norms[usable], np.mean))

    def draw(number: int, size: int) -> Tensor:
        rows = np.random.default_rng([seed, number]).choice(usable, size, size > len(usable))
        scaled = arrays.to_numpy(signals[rows]).astype(float) / unit
        return arrays.to_tensor(scaled, torch.float32, device)

    return draw, unit


def _root_of_squares(values: np.ndarray, reduce: Callable[..., np.ndarray]) -> np.ndarray:
    """Along the last axis, in a unit that keeps the squares from overflowing or vanishing."""
    order = np.frexp(np.abs(values).max(initial=0))[1]
    return np.ldexp(np.sqrt(reduce(np.ldexp(values, -order) ** 2, axis=-1)), order)


def _normalized(rows: Tensor) -> Tensor:
    return rows / rows.norm(dim=-1, keepdim=True).clamp(min=1e-30)


def _moved(atoms: Tensor, change: Tensor, nonnegative: bool) -> Tensor:
    """Atoms of unit norm after a step. One that the constraint would leave empty stays put."""
    if not nonnegative:
        return _normalized(atoms + change)
    moved = (atoms + change).clamp(min=0)
    return _normalized(moved.where(moved.amax(dim=-1, keepdim=True) > 1e-15, atoms))


def _fresh_atoms(rows: Tensor, seed: int, nonnegative: bool) -> Tensor:
    # The noise parts repeated signals, which would otherwise stay twin atoms for good.
    noise = torch.randn(rows.shape, generator=torch.Generator().manual_seed(seed))
    if nonnegative:
        rows, noise = rows.clamp(min=0), noise.abs()
    return _normalized(_normalized(rows) + 0.02 * _normalized(noise.to(rows.device)))


def _refit_atoms(state: _State, batch: Tensor, codes: Tensor) -> None:
    """One pass of block coordinate descent, on sums that forget the codes of early atoms."""
    kept = (1 - 1 / (state.step + 1)) ** 8
    state.code_products.addmm_(codes.T, codes, beta=kept)
    state.signal_products.addmm_(codes.T, batch, beta=kept)
    atoms, usage = state.atoms, state.code_products.diagonal()
    # The damping keeps a rarely used atom from collapsing onto the one signal that used it.
    weights = usage + 0.1 * usage.median() + 1e-12
    rows = max(1, _ONE_THREAD_VALUES // atoms.shape[1])
    for start in range(0, len(atoms), 64):
        span = slice(start, start + 64)
        products = state.code_products[span]
        misfit = torch.addmm(state.signal_products[span], products, atoms, alpha=-1)
        for index, (atom, error, weight, coupling) in enumerate(
            zip(atoms[span], misfit, weights[span], products[:, span], strict=True)
        ):
            change = _moved(atom, error / weight, state.nonnegative) - atom
            atom += change
            for later in range(index + 1, len(misfit), rows):
                misfit[later : later + rows].addr_(coupling[later : later + rows], change, alpha=-1)


def _redraw_dead(state: _State, batch: Tensor, codes: Tensor, seed: int) -> None:
    """Replace unused atoms with the signals that the others explain worst."""
    state.idle = torch.where(codes.any(dim=0), 0, state.idle + len(batch))
    dead = (state.idle >= _DEAD_AFTER * len(state.atoms)).nonzero()[: len(batch) // 4 + 1, 0]
    if len(dead):
        worst = (batch - codes @ state.atoms).norm(dim=1).topk(len(dead)).indices
        _replace(state, dead, batch[worst], seed)


def _redraw_twins(state: _State, residuals: Tensor, seed: int) -> None:
    """Replace copies of earlier atoms, which share their codes and so never count as dead.

    They become the largest residuals, since whole signals can be twins of an atom themselves.
    """
    alike = (state.atoms @ state.atoms.T).abs().tril(-1) > _TWIN_COSINE
    twins = alike.any(dim=1).nonzero()[: len(residuals) // 4 + 1, 0]
    if len(twins):
        # Or the other atoms would be refitted to explain what the twins did.
        state.signal_products -= state.code_products[:, twins] @ state.atoms[twins]
        _replace(state, twins, residuals[residuals.norm(dim=1).topk(len(twins)).indices], seed)


def _replace(state: _State, which: Tensor, rows: Tensor, seed: int) -> None:
    state.atoms[which] = _fresh_atoms(rows, seed + state.step, state.nonnegative)
    state.idle[which] = state.signal_products[which] = 0
    state.code_products[which] = state.code_products[:, which] = 0
