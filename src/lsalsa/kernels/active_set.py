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
    room = min(n_atoms, signals.shape[1])
    correlations = aligned_zeros(len(signals), n_atoms, codes)
    add_product(signals, atom_panels, correlations, len(signals), n_atoms)
    factor = np.empty((room + 1, room + 1))
    support, candidates = np.empty(room + 1, np.intp), np.empty(n_atoms + 1, np.intp)
    sign, x, goal = np.empty(room + 1), np.empty(room + 1), np.empty(room + 1)
    pivots, w, turns = np.empty(room + 1), np.empty(room + 1), np.empty((2, room + 1))
    g, excess = np.empty(n_atoms), np.empty(n_atoms)
    inverse_penalties, norms, sensitivity = 1 / penalties, np.empty(n_atoms), 0.0
    for j in range(n_atoms):
        norms[j] = np.sqrt(gram[j, j])
        sensitivity = max(sensitivity, norms[j] * inverse_penalties[j])

    for row in range(len(signals)):
        c = correlations[row]
        energy = 0.0
        for j in range(signals.shape[1]):
            energy += signals[row, j] * signals[row, j]
        if not energy < np.inf:
            gaps[row] = np.nan
            continue

        n_candidates = 0
        for j in range(n_atoms):
            candidates[_at(n_candidates)] = j
            n_candidates += 0 < abs(start[row, j]) < np.inf
        k = 0
        for i in range(n_candidates):
            atom = candidates[i]
            outside = _project(gram, atom, support, factor, pivots, k)
            if k < room and outside > _DEPENDENT * gram[atom, atom]:
                support[k], x[k] = atom, start[row, atom]
                sign[k] = 1.0 if x[k] > 0 else -1.0
                _extend(factor, pivots, w, k, outside, c[atom] - penalties[atom] * sign[k])
                k += 1

        lowest, last_round = np.inf, max_rounds
        for round_ in range(max_rounds + 1):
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
                _remove(blocker, factor, pivots, w, turns, k)
                k -= 1
                for i in range(blocker, k):
                    support[i], sign[i], x[i] = support[i + 1], sign[i + 1], x[i + 1]
            for i in range(k):
                x[i] = goal[i]

            # The certificate of ``dictionary.duality_gap``, with ‖r‖² = ‖y‖² − (c + g)·x.
            _correlate(gram, c, support, x, k, g)
            for j in range(n_atoms):
                excess[j] = abs(g[j]) * inverse_penalties[j]
            scale, misfit, cost, alignment = 1.0, energy, 0.0, 0.0
            for i in range(k):
                at = _at(support[i])
                misfit -= (c[at] + g[at]) * x[i]
                cost += penalties[at] * abs(x[i])
                alignment += g[at] * x[i]
                scale = max(scale, excess[at])
                excess[at] = 0.0
            n_candidates = 0
            for j in range(n_atoms):
                candidates[_at(n_candidates)] = j
                n_candidates += excess[j] > 1
            for i in range(n_candidates):
                scale = max(scale, excess[candidates[i]])
            misfit = 0.0 if misfit < 0 else misfit / 2
            gap = misfit * (1 - 1 / scale) ** 2 + cost - alignment / scale
            gaps[row] = 0.0 if misfit + cost == 0 else (0.0 if gap < 0 else gap) / (misfit + cost)
            if misfit + cost < lowest:
                lowest, last_round = misfit + cost, min(max_rounds, round_ + _PATIENCE)
            if gaps[row] <= tol or n_candidates == 0 or round_ == last_round:
                break

            # Computing g is the costly step, so a large support takes in several atoms at once.
            for added in range(min(n_candidates, 2 + k // 8)):
                atom = candidates[0]
                for i in range(1, n_candidates):
                    if excess[candidates[i]] > excess[atom]:
                        atom = candidates[i]
                excess[atom] = 0.0
                direction, value = (1.0 if g[atom] > 0 else -1.0), 0.0
                outside = _project(gram, atom, support, factor, pivots, k)
                if k == room or outside <= _DEPENDENT * gram[atom, atom]:
                    if added > 0:
                        continue
                    # The support spans this atom. Trading their combination for it leaves the
                    # residual alone and lowers the penalty, until one of them reaches zero.
                    for i in range(k):
                        goal[i] = direction * factor[k, i]
                    _back_substitute(factor, pivots, goal, k)
                    blocker, reach = -1, np.inf
                    for i in range(k):
                        if goal[i] * sign[i] > 0 and x[i] / goal[i] < reach:
                            blocker, reach = i, x[i] / goal[i]
                    if blocker < 0:
                        continue
                    for i in range(k):
                        x[i] -= reach * goal[i]
                    _remove(blocker, factor, pivots, w, turns, k)
                    k -= 1
                    for i in range(blocker, k):
                        support[i], sign[i], x[i] = support[i + 1], sign[i + 1], x[i + 1]
                    value = direction * reach
                    outside = _project(gram, atom, support, factor, pivots, k)
                    if outside <= 0:
                        continue
                support[k], sign[k], x[k] = atom, direction, value
                _extend(factor, pivots, w, k, outside, c[atom] - penalties[atom] * direction)
                k += 1

        magnitude = np.sqrt(energy)
        for i in range(k):
            codes[row, support[i]] = x[i]
            magnitude += abs(x[i]) * norms[support[i]]
        if _TRUST * sensitivity * magnitude > tol:
            gaps[row] = np.nan
