"""An active-set method that finishes a nearly right code exactly, in float64.

With the support and its signs fixed, the best code solves G x = c − α·sign, where G = AᵀA and
c = Aᵀy. The method keeps a Cholesky factor L of G on the support. It walks toward that solution,
drops an atom whose coefficient reaches zero on the way, and on arrival adds the atoms that
violate |Aⱼᵀr| ≤ αⱼ the most. The objective never rises, so it ends.

Arrays indexed by position in the support: ``support`` (the atom), ``sign``, ``x``, ``pivots``
(1 / Lᵢᵢ) and ``w`` = L⁻¹(c − α·sign).
"""

import numpy as np
from numba import njit

from lsalsa.kernels.compiling import kernel
from lsalsa.kernels.product import add_product, aligned_zeros

#: An atom is in the span of the support if less than this share of its energy lies outside.
_DEPENDENT = 1e-11
#: Rounds that may pass without lowering the objective; beyond them, rounding is driving a cycle.
_PATIENCE = 30
#: A gap is trusted if tol is this many times the rounding error of a correlation, relative to α.
_TRUST = 1000 * np.finfo(np.float64).eps
#: Sums may be reordered, but NaN and infinity keep their meaning.
_FAST = {"reassoc", "contract", "nsz", "arcp"}
_inlined = njit(inline="always", fastmath=_FAST, error_model="numpy")
#: Unsigned indices spare Numba the test for negative ones, which blocks vectorisation.
_at = np.uintp
State = tuple[np.ndarray, ...]


@_inlined
def _project(
    gram: np.ndarray, atom: int, support: np.ndarray, factor: np.ndarray, pivots: np.ndarray, k: int
) -> float:
    """Put the atom's row of L in ``factor[k]``; return its energy outside the support's span."""
    outside = gram[_at(atom), _at(atom)]
    for i in range(k):
        total = gram[_at(atom), _at(support[i])]
        for j in range(i):
            total -= factor[i, j] * factor[_at(k), j]
        total *= pivots[i]
        factor[_at(k), i] = total
        outside -= total * total
    return outside


@_inlined
def _extend(
    factor: np.ndarray, pivots: np.ndarray, w: np.ndarray, k: int, outside: float, target: float
) -> None:
    factor[_at(k), _at(k)] = np.sqrt(outside)
    pivots[_at(k)] = 1 / factor[_at(k), _at(k)]
    for j in range(k):
        target -= factor[_at(k), j] * w[j]
    w[_at(k)] = target * pivots[_at(k)]


@_inlined
def _back_substitute(factor: np.ndarray, pivots: np.ndarray, values: np.ndarray, k: int) -> None:
    for step in range(k):
        i = _at(k - 1 - step)
        solved = values[i] * pivots[i]
        values[i] = solved
        for j in range(k - 1 - step):
            values[j] -= factor[i, j] * solved


@_inlined
def _remove(
    position: int,
    factor: np.ndarray,
    pivots: np.ndarray,
    w: np.ndarray,
    turns: np.ndarray,
    k: int,
) -> None:
    """Delete a row of L, and restore its shape by Givens rotations, which ``w`` follows."""
    for row in range(position, k - 1):
        i, below = _at(row), _at(row + 1)
        for j in range(position):
            factor[i, j] = factor[below, j]
        carried = factor[below, _at(position)]
        for j in range(position, row):
            following = factor[below, _at(j + 1)]
            factor[i, _at(j)] = turns[0, _at(j)] * carried + turns[1, _at(j)] * following
            carried = turns[0, _at(j)] * following - turns[1, _at(j)] * carried
        following = factor[below, below]
        factor[i, i] = np.sqrt(carried * carried + following * following)
        pivots[i] = 1 / factor[i, i]
        cosine, sine = carried * pivots[i], following * pivots[i]
        turns[0, i], turns[1, i] = cosine, sine
        w[i], w[below] = cosine * w[i] + sine * w[below], cosine * w[below] - sine * w[i]


@_inlined
def _correlate(
    gram: np.ndarray, c: np.ndarray, support: np.ndarray, x: np.ndarray, k: int, g: np.ndarray
) -> None:
    """g = Aᵀr = c − Gx, four atoms to a pass over g."""
    for j in range(len(g)):
        g[j] = c[j]
    for i in range(0, k - 3, 4):
        p, q, r, s = _at(support[i]), _at(support[i + 1]), _at(support[i + 2]), _at(support[i + 3])
        xp, xq, xr, xs = x[i], x[i + 1], x[i + 2], x[i + 3]
        for j in range(len(g)):
            g[j] -= xp * gram[p, j] + xq * gram[q, j] + xr * gram[r, j] + xs * gram[s, j]
    for i in range(k - k % 4, k):
        p, xp = _at(support[i]), x[i]
        for j in range(len(g)):
            g[j] -= xp * gram[p, j]


@_inlined
def _drop(position: int, state: State, k: int) -> int:
    support, sign, x, _, factor, pivots, w, turns = state
    _remove(position, factor, pivots, w, turns, k)
    for i in range(position, k - 1):
        support[i], sign[i], x[i] = support[i + 1], sign[i + 1], x[i + 1]
    return k - 1


@_inlined
def _begin(start: np.ndarray, problem: State, state: State) -> int:
    """Take in the independent atoms of a first guess, and return how many."""
    (gram, c, penalties), (support, sign, x, _, factor, pivots, w, _) = problem, state
    k = 0
    for atom in range(len(start)):
        if 0 < abs(start[atom]) < np.inf:
            outside = _project(gram, atom, support, factor, pivots, k)
            if k < len(x) - 1 and outside > _DEPENDENT * gram[atom, atom]:
                support[k], x[k] = atom, start[atom]
                sign[k] = 1.0 if x[k] > 0 else -1.0
                _extend(factor, pivots, w, k, outside, c[atom] - penalties[atom] * sign[k])
                k += 1
    return k


@_inlined
def _descend(state: State, k: int) -> int:
    """Walk to the best code on the support, dropping the atoms that reach zero."""
    _, sign, x, goal, factor, pivots, w, _ = state
    while True:
        for i in range(k):
            goal[i] = w[i]
        _back_substitute(factor, pivots, goal, k)
        blocker, reach = -1, np.inf
        for i in range(k):
            if goal[i] * sign[i] <= 0:
                share = x[i] / (x[i] - goal[i]) if x[i] * sign[i] > 0 else 0.0
                if share <= reach:
                    blocker, reach = i, share
        if blocker < 0:
            break
        for i in range(k):
            x[i] += reach * (goal[i] - x[i])
        k = _drop(blocker, state, k)
    for i in range(k):
        x[i] = goal[i]
    return k


@_inlined
def _certify(
    problem: State, state: State, k: int, energy: float, g: np.ndarray, excess: np.ndarray
) -> tuple[float, float]:
    """The gap of ``certificate.duality_gap`` and the objective, with ‖r‖² = ‖y‖² − (c + g)·x."""
    (gram, c, penalties), support, x = problem, state[0], state[2]
    _correlate(gram, c, support, x, k, g)
    scale, misfit, cost, alignment = 1.0, energy, 0.0, 0.0
    for j in range(len(g)):
        excess[j] = abs(g[j]) / penalties[j]
        scale = max(scale, excess[j])
    for i in range(k):
        at = _at(support[i])
        misfit -= (c[at] + g[at]) * x[i]
        cost += penalties[at] * abs(x[i])
        alignment += g[at] * x[i]
        excess[at] = 0.0
    misfit = 0.0 if misfit < 0 else misfit / 2
    gap, primal = misfit * (1 - 1 / scale) ** 2 + cost - alignment / scale, misfit + cost
    return 0.0 if primal == 0 else (0.0 if gap < 0 else gap) / primal, primal


@_inlined
def _admit(
    atom: int, direction: float, may_trade: bool, problem: State, state: State, k: int
) -> int:
    """Add an atom to the support, trading another for it if the support spans it."""
    (gram, c, penalties), (support, sign, x, goal, factor, pivots, w, _) = problem, state
    value, outside = 0.0, _project(gram, atom, support, factor, pivots, k)
    if k == len(x) - 1 or outside <= _DEPENDENT * gram[atom, atom]:
        if not may_trade:
            return k
        # Trading their combination for it leaves the residual alone and lowers the penalty,
        # until one of them reaches zero.
        for i in range(k):
            goal[i] = direction * factor[k, i]
        _back_substitute(factor, pivots, goal, k)
        blocker, reach = -1, np.inf
        for i in range(k):
            if goal[i] * sign[i] > 0 and x[i] / goal[i] < reach:
                blocker, reach = i, x[i] / goal[i]
        if blocker < 0:
            return k
        for i in range(k):
            x[i] -= reach * goal[i]
        k = _drop(blocker, state, k)
        value, outside = direction * reach, _project(gram, atom, support, factor, pivots, k)
        if outside <= 0:
            return k
    support[k], sign[k], x[k] = atom, direction, value
    _extend(factor, pivots, w, k, outside, c[atom] - penalties[atom] * direction)
    return k + 1


@kernel(fastmath=_FAST, error_model="numpy")
def finish(
    signals: np.ndarray,
    start: np.ndarray,
    atom_panels: np.ndarray,
    gram: np.ndarray,
    penalties: np.ndarray,
    tol: float,
    max_rounds: int,
    codes: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Fill ``codes`` (zeros on entry) and their relative ``gaps``, beginning from ``start``.

    A gap is NaN where it cannot be vouched for. It comes from the same G and c that gave the
    code, so it is blind to their rounding errors.
    """
    n_atoms = len(penalties)
    room = min(n_atoms, signals.shape[1]) + 1
    correlations = aligned_zeros(len(signals), n_atoms, codes)
    add_product(signals, atom_panels, correlations, len(signals), n_atoms)
    support, sign, x, goal = np.empty(room, np.intp), np.empty(room), np.empty(room), np.empty(room)
    factor, pivots, w = np.empty((room, room)), np.empty(room), np.empty(room)
    state = support, sign, x, goal, factor, pivots, w, np.empty((2, room))
    g, excess, norms, sensitivity = np.empty(n_atoms), np.empty(n_atoms), np.empty(n_atoms), 0.0
    for j in range(n_atoms):
        norms[j] = np.sqrt(gram[j, j])
        sensitivity = max(sensitivity, norms[j] / penalties[j])

    for row in range(len(signals)):
        problem, energy = (gram, correlations[row], penalties), 0.0
        for j in range(signals.shape[1]):
            energy += signals[row, j] * signals[row, j]
        if not energy < np.inf:
            gaps[row] = np.nan
            continue
        k, lowest, last_round = _begin(start[row], problem, state), np.inf, max_rounds
        for round_ in range(max_rounds + 1):
            k = _descend(state, k)
            gaps[row], primal = _certify(problem, state, k, energy, g, excess)
            if primal < lowest:
                lowest, last_round = primal, min(max_rounds, round_ + _PATIENCE)
            if gaps[row] <= tol or round_ == last_round:
                break
            # Computing g is the costly step, so a large support takes in several atoms at once.
            for added in range(2 + k // 8):
                atom = np.argmax(excess)
                if excess[atom] > 1:
                    k = _admit(atom, 1.0 if g[atom] > 0 else -1.0, added == 0, problem, state, k)
                excess[atom] = 0.0

        magnitude = np.sqrt(energy)
        for i in range(k):
            codes[row, support[i]] = x[i]
            magnitude += abs(x[i]) * norms[support[i]]
        if _TRUST * sensitivity * magnitude > tol:
            gaps[row] = np.nan
