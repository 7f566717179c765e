"""An active-set method that finishes a nearly right code exactly, in float64.

With the support and its signs fixed, the best code solves G x = c − α·sign, where G = AᵀA and
c = Aᵀy. The method keeps a Cholesky factor of G on the support. It walks toward that solution,
drops an atom whose coefficient reaches zero on the way, and on arrival adds the atoms that
violate |Aⱼᵀr| ≤ αⱼ the most. The objective never rises, so it ends.

Non-negative codes only ever take the sign +1. On the simplex the equations gain a multiplier λ,
G x + λ1 = c − α with 1ᵀx = 1. Adding ρ to every entry of G then changes only λ, and makes G
definite wherever the atoms are affinely independent. With a mask, the entries of G are computed
from the observed features as they are needed.
"""

import math

import numpy as np

from lsalsa.kernels.compiling import ARITHMETIC, inlined, kernel, step
from lsalsa.kernels.factor import back_substitute
from lsalsa.kernels.lanes import address, offset
from lsalsa.kernels.pricing import (
    certify,
    dot,
    own_energy,
    plainly_short,
    screen,
    strongest,
)
from lsalsa.kernels.support import admit, drop
from lsalsa.kernels.work import Singles, Work, as_work

#: Rounds that may pass without lowering the objective; beyond them, rounding is driving a cycle.
_PATIENCE = 30


@step
def _measure(work: Work) -> bool:
    """Find the size of a new signal; return whether it is finite."""
    y, energy = work.y, dot(work.y, work.y, work.length)
    work.serial, work.unit = work.serial + 1, math.sqrt(energy)
    if not 1e-200 < energy < 1e200:
        peak, energy = 1e-300, 0.0
        for j in range(work.n_features):
            peak = abs(y[j]) if abs(y[j]) > peak else peak
        for j in range(work.n_features):
            energy += (y[j] / peak) * (y[j] / peak)
        work.unit = peak * math.sqrt(energy)
    work.energy, work.magnitude = 1.0 if energy > 0 else 0.0, work.unit
    work.room = (work.n_seen if work.masked else work.n_features) + work.simplex
    work.lift = work.level = 0.0
    if work.unit == 0:
        work.unit = 1.0
    return work.unit < math.inf


@step
def _begin_on_simplex(work: Work) -> None:
    """Start from the atom that is nearest the signal."""
    screen(work)
    nearest, best = 0, -math.inf
    for j in range(work.n_atoms):
        gain = work.rough_g[j] - work.penalties[j] - 0.5 * work.rough_norms[j] ** 2
        if gain > best:
            nearest, best = j, gain
    energy, size = own_energy(work, nearest), work.magnitude
    lift = size * size if size * size < work.mean_energy else work.mean_energy
    lift = energy if energy > lift else lift
    work.lift = lift if lift > 1e-100 else work.mean_energy
    # The atoms set the size of the objective as much as the signal does.
    work.unit = size + math.sqrt(work.lift)
    work.energy = (size / work.unit) ** 2
    admit(work, nearest, 1.0, False)


@step
def _begin(work: Work, start: Singles) -> None:
    """Take in the independent atoms of a first guess, as far as it meets the constraint."""
    count, picks = 0, work.picks
    for j in range(work.n_atoms):
        picks[count] = j
        count += (start[j] > 0) | (start[j] < 0) & (work.signed > 0)
    for i in range(count):
        if abs(start[picks[i]]) < math.inf and not work.taken[picks[i]]:
            admit(work, picks[i], np.float64(start[picks[i]]), False)
    if work.simplex:
        whole = 0.0
        for i in range(work.k):
            whole += work.x[i]
        for i in range(work.k):
            work.x[i] /= whole


@inlined
def _aim(work: Work) -> None:
    """Set ``goal`` to the best code on the support, whatever its signs."""
    goal, w, v, k, multiplier = work.goal, work.w, work.v, work.k, 0.0
    if work.simplex:
        along, length = 0.0, 0.0
        for i in range(k):
            along, length = along + v[i] * w[i], length + v[i] * v[i]
        multiplier = (along - 1) / length
        work.level = multiplier + work.lift
    for i in range(k):
        goal[i] = w[i] - multiplier * v[i] if work.simplex else w[i]
    back_substitute(work, goal)
    if work.simplex:
        # A signal far larger than the atoms leaves few of the sum's digits.
        whole = 0.0
        for i in range(k):
            whole += goal[i]
        for i in range(k):
            goal[i] = goal[i] / whole if k > 1 else 1.0


@inlined
def _descend(work: Work) -> None:
    """Walk to the best code on the support, dropping the atoms that reach zero on the way."""
    x, goal, sign = work.x, work.goal, work.sign
    while True:
        _aim(work)
        blocker, reach = -1, math.inf
        for i in range(work.k):
            if goal[i] * sign[i] <= 0 and sign[i] != 0:
                share = x[i] / (x[i] - goal[i]) if x[i] * sign[i] > 0 else 0.0
                if share <= reach:
                    blocker, reach = i, share
        if blocker < 0:
            break
        for i in range(work.k):
            x[i] += reach * (goal[i] - x[i])
        drop(work, blocker)
    per = 1 / work.unit
    fitted, cost, magnitude = work.level * per * per, 0.0, math.sqrt(work.energy) * work.unit
    for i in range(work.k):
        x[i] = value = goal[i]
        fitted += (work.targets[i] * per) * (value * per)
        cost += (work.penalties[work.support[i]] * per) * abs(value * per)
        magnitude += work.norms[i] * abs(value)
    primal = (work.energy - fitted) / 2
    work.primal, work.cost, work.magnitude = cost if primal < cost else primal, cost, magnitude


@inlined
def _grow(work: Work, atom: int, exact: bool) -> bool:
    """Add the worst violators, from ``atom`` on; return whether the support changed."""
    changed = False
    # Screening is the costly step, so a large support takes in several atoms at once.
    left = 2 + work.k // 8
    while atom >= 0:
        work.scores[atom] = 0
        if admit(work, atom, 0.0, not changed):
            changed = True
        left -= changed or not exact
        atom = strongest(work) if left else -1
    return changed


@step
def _settle(work: Work, tol: float, max_rounds: int) -> float:
    """Improve the code until its gap is within ``tol`` or nothing helps; return the gap."""
    lowest, last_round, round_, stuck = math.inf, max_rounds, 0, False
    while True:
        _descend(work)
        screen(work)
        if work.primal < lowest:
            lowest = work.primal
            last_round = round_ + _PATIENCE if round_ + _PATIENCE < max_rounds else max_rounds
        atom, last = strongest(work), round_ >= last_round
        certified = last or stuck or atom < 0 or not plainly_short(work, atom, tol)
        gap = math.nan
        if certified:
            gap = certify(work)
            if gap <= tol or last:
                return gap
            atom = strongest(work)
        stuck = not _grow(work, atom, certified)
        if stuck and certified:
            return gap
        round_ += 1


@kernel(_nrt=False, no_cfunc_wrapper=True, **ARITHMETIC)
def finish(
    words: np.ndarray,
    singles: np.ndarray,
    doubles: np.ndarray,
    observed: np.ndarray,
    correlations: np.ndarray,
    start: np.ndarray,
    tol: float,
    max_rounds: int,
    codes: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Fill ``codes`` and their relative ``gaps``, beginning from ``start``.

    ``words`` is a ``Work``. The signals are ``doubles``, or if that is empty ``singles``. They
    come with either a mask, ``observed``, or their ``correlations`` Aᵀy in float32. ``start``
    may be empty. A gap is NaN where it cannot be vouched for. It comes from the same G and c that
    gave the code, so it is blind to their rounding errors.
    """
    work = as_work(words)
    y, n_features, n_atoms = work.y, work.n_features, work.n_atoms
    for row in range(gaps.size):
        if doubles.size:
            precise = offset(address(doubles), row * n_features)
            for j in range(n_features):
                y[j] = precise[j]
        else:
            rough = offset(address(singles), row * n_features)
            for j in range(n_features):
                y[j] = rough[j]
        if work.masked:
            mask, n_seen = offset(address(observed), row * n_features), 0
            for j in range(n_features):
                work.seen[j], work.features[n_seen] = mask[j] != 0, j
                n_seen += mask[j] != 0
            work.n_seen = n_seen
        else:
            work.rough_c = offset(address(correlations), row * correlations.shape[1])
        gap = math.nan
        if _measure(work):
            if work.simplex:
                _begin_on_simplex(work)
            if start.size:
                _begin(work, offset(address(start), row * n_atoms))
            gap = _settle(work, tol, max_rounds)
        address(gaps)[row] = gap if work.doubt <= tol else math.nan
        code = offset(address(codes), row * n_atoms)
        for j in range(n_atoms):
            code[j] = 0
        for i in range(work.k):
            atom = work.support[i]
            code[atom] = work.x[i]
            work.bars[atom], work.taken[atom] = work.penalties[atom], 0
        work.k = 0
