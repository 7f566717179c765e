"""Which atoms should enter the support, and the certificate that none need to.

All atoms are screened in float32, which halves the memory that a round reads. Nothing rests on
that: an atom is priced again in float64 before it enters, and the certificate does so for every
atom that a bound on float32's error leaves in doubt.
"""

import math

import numpy as np

from lsalsa.kernels.compiling import inlined, step
from lsalsa.kernels.lanes import (
    DOUBLES,
    SINGLES,
    lane,
    larger,
    largest,
    load,
    load_doubles,
    lowest_bit,
    minus,
    not_below,
    offset,
    plus_times,
    store,
    times,
    total,
    where_above,
    zeros,
)
from lsalsa.kernels.work import Doubles, Singles, Work

#: A gap is trusted if tol is this many times the rounding error of a correlation, relative to α.
_TRUST = 1000 * np.finfo(np.float64).eps
#: Float32's unit roundoff; what is added to each size in the bound on its errors, to cover
#: underflow; and the size beyond which its sums could overflow.
_ROUGH, _TINY, _HUGE = 2.0**-24, 2.0**-50, 2.0**60


@inlined
def dot(left: Doubles | Singles, right: Doubles, length: int) -> float:
    even = odd = zeros(right)
    j = 0
    while j + DOUBLES < length:
        even = plus_times(even, load_doubles(left, j), load(right, j))
        odd = plus_times(odd, load_doubles(left, j + DOUBLES), load(right, j + DOUBLES))
        j += 2 * DOUBLES
    if j < length:
        even = plus_times(even, load_doubles(left, j), load(right, j))
    return total(plus_times(even, odd, 1.0))


@inlined
def own_energy(work: Work, atom: int) -> float:
    """‖Aⱼ‖². With masks, this leaves the observed part of the atom in ``seen_atom``."""
    if not work.masked:
        return work.gram[atom * work.n_atoms + atom]
    row, seen, part, j = offset(work.atoms, atom * work.length), work.seen, work.seen_atom, 0
    while j < work.length:
        store(part, j, times(load(row, j), load(seen, j)))
        j += DOUBLES
    return dot(part, part, work.length)


@inlined
def correlate(work: Work, atom: int) -> float:
    """Aⱼᵀr in float64. It leaves the atom's entries of G + ρ in ``column``, and fills in cⱼ.

    With masks, ``own_energy`` comes first.
    """
    support, column, x, length, lift = work.support, work.column, work.x, work.length, work.lift
    if work.known[atom] != work.serial:
        work.known[atom] = work.serial
        if work.narrow:
            work.c[atom] = dot(offset(work.narrow_atoms, atom * length), work.y, length)
        else:
            work.c[atom] = dot(offset(work.atoms, atom * length), work.y, length)
    explained = 0.0
    if work.masked:
        for i in range(work.k):
            entry = dot(work.seen_atom, offset(work.atoms, support[i] * length), length)
            column[i] = entry + lift
            explained += entry * x[i]
    else:
        row, slots = offset(work.gram, atom * work.n_atoms), work.slots
        kept = offset(work.block, slots[work.k] * work.stride)
        for i in range(work.k):
            kept[slots[i]] = entry = row[support[i]]
            column[i] = entry + lift
            explained += entry * x[i]
    return work.c[atom] - explained


@inlined
def _correlate_support(work: Work) -> None:
    """Fill ``goal`` with Aᵀr on the support, from entries of G that were kept close together."""
    g, x, slots = work.goal, work.x, work.slots
    for i in range(work.k):
        kept, value = offset(work.block, slots[i] * work.stride), x[i]
        own = work.c[work.support[i]] - work.norms[i] * work.norms[i] * value
        for j in range(i):
            own -= kept[slots[j]] * x[j]
            g[j] -= kept[slots[j]] * value
        g[i] = own


@inlined
def violation(work: Work, atom: int, correlation: float, norm: float) -> float:
    """By how much an atom breaks its optimality condition, or 0 if by no more than rounding."""
    excess = (abs(correlation) if work.signed else correlation) - work.penalties[atom] - work.level
    return excess if excess > work.noise * (norm * work.magnitude + abs(work.level)) else 0.0


@inlined
def _list_terms(work: Work) -> int:
    """Write Aᵀr as ``rough_c`` plus ``amounts`` of some ``rough_rows``; return how many."""
    picks, amounts, support, x, width = work.picks, work.amounts, work.support, work.x, work.width
    if not work.masked:
        for i in range(work.k):
            picks[i], amounts[i] = support[i] * width, -x[i]
        return work.k
    residual, length, j = work.residual, work.length, 0
    while j < length:
        rest, atoms = load(work.y, j), offset(work.atoms, j)
        for i in range(work.k):
            rest = plus_times(rest, load(atoms, support[i] * length), -x[i])
        store(residual, j, times(rest, load(work.seen, j)))
        j += DOUBLES
    features = work.features
    for i in range(work.n_seen):
        picks[i], amounts[i] = features[i] * width, residual[features[i]]
    return work.n_seen


@step
def screen(work: Work) -> None:
    """Fill ``rough_g`` and ``scores``, four rows to a pass."""
    count, picks, amounts, rows = _list_terms(work), work.picks, work.amounts, work.rough_rows
    for spare in range(3):
        picks[count + spare], amounts[count + spare] = picks[count - (count > 0)], 0
    source, g, n_atoms, i = work.rough_c, work.rough_g, work.n_atoms, 0
    while i < count:
        p, q = offset(rows, picks[i]), offset(rows, picks[i + 1])
        r, s = offset(rows, picks[i + 2]), offset(rows, picks[i + 3])
        ap, aq, ar, as_, j = amounts[i], amounts[i + 1], amounts[i + 2], amounts[i + 3], 0
        while j < n_atoms:
            half = plus_times(plus_times(load(source, j), load(p, j), ap), load(q, j), aq)
            store(g, j, plus_times(plus_times(half, load(r, j), ar), load(s, j), as_))
            j += SINGLES
        source, i = g, i + 4
    bars, priorities, scores = work.bars, work.rough_priorities, work.scores
    flip, level, j = -1.0 if work.signed else 1.0, work.level, 0
    while j < n_atoms:
        rough = load(source, j)
        pull = larger(rough, times(rough, flip))
        store(g, j, pull)
        store(scores, j, times(minus(minus(pull, load(bars, j)), level), load(priorities, j)))
        j += SINGLES


@inlined
def strongest(work: Work) -> int:
    """The atom of the highest score above 0, or −1."""
    scores, n_atoms, j = work.scores, work.n_atoms, 0
    best = place = zeros(scores)
    while j < n_atoms:
        score = load(scores, j)
        place, best = where_above(score, best, j // SINGLES, place), larger(score, best)
        j += SINGLES
    top = largest(best)
    first = lowest_bit(not_below(best, top))
    return int(lane(place, first)) * SINGLES + first if top > 0 else -1


@inlined
def _relative(work: Work, gap: float) -> float:
    floor = work.floor * work.energy
    base = work.primal if work.primal > floor else floor
    return 0.0 if gap <= 0 else gap / base


@inlined
def plainly_short(work: Work, atom: int, tol: float) -> bool:
    """Whether this atom's violation alone seems to keep the gap above ``tol``."""
    excess = work.rough_g[atom] - work.penalties[atom] - work.level
    if work.simplex:
        return _relative(work, excess / work.unit / work.unit) > tol
    if work.penalties[atom] == 0:
        return True
    share = excess / (work.penalties[atom] + excess)
    return _relative(work, share * (work.cost + share * (work.primal - work.cost))) > tol


@inlined
def _list_doubtful(work: Work) -> int:
    """List in ``picks`` the support, then the atoms that may be violated; return how many."""
    picks, count, magnitude = work.picks, work.k, work.magnitude + _TINY
    for i in range(count):
        picks[i] = work.support[i]
        magnitude += _TINY * abs(work.x[i])
    # A sum of m terms is off by at most m roundoffs of their absolute sum. For Aⱼᵀy that is at
    # most ‖Aⱼ‖‖y‖, and for what the support takes from it, ‖Aⱼ‖ times the magnitude.
    if work.masked:
        size = magnitude = math.sqrt(dot(work.residual, work.residual, work.length)) + _TINY
    else:
        size = math.sqrt(work.energy) * work.unit + _TINY
    margin = _ROUGH * (work.n_features * size + (count + 12) * magnitude)
    margin = 1.1 * margin if magnitude < _HUGE else math.inf
    least, j = work.level - 4 * _ROUGH * abs(work.level) - margin * _TINY, 0
    while j < work.n_atoms:
        excess = minus(load(work.rough_g, j), load(work.bars, j))
        bits = not_below(plus_times(excess, load(work.rough_norms, j), margin), least)
        while bits:
            picks[count] = atom = j + lowest_bit(bits)
            count += atom < work.n_atoms and not work.taken[atom]
            bits &= bits - 1
        j += SINGLES
    return count


@step
def certify(work: Work) -> float:
    """The gap of ``certificate.duality_gap``. This makes the ``scores`` exact, too."""
    k, per = work.k, 1 / work.unit
    scale, steepest, alignment, sensitivity, loose = 1.0, -math.inf, 0.0, 0.0, False
    if not work.masked:
        _correlate_support(work)
    for i in range(_list_doubtful(work)):
        atom = work.picks[i]
        norm = work.norms[i] if i < k else math.sqrt(own_energy(work, atom))
        if work.masked:
            g = dot(offset(work.atoms, atom * work.length), work.residual, work.length)
        else:
            g = work.goal[i] if i < k else correlate(work, atom)
        penalty = work.penalties[atom]
        pull, excess = abs(g) if work.signed else g, violation(work, atom, g, norm)
        if i < k:
            alignment += (g * per) * (work.x[i] * per)
        else:
            score = excess * work.priorities[atom] / work.magnitude
            work.scores[atom] = score + 1e-35 if excess > 0 else 0.0
        if work.simplex:
            steepest = pull - penalty if pull - penalty > steepest else steepest
            sensitivity = norm if norm > sensitivity else sensitivity
        elif penalty > 0:
            scale = pull / penalty if pull > scale * penalty else scale
            sensitivity = norm / penalty if norm > sensitivity * penalty else sensitivity
        else:
            loose |= excess > 0
    size = work.magnitude * per
    if work.simplex:
        gap = steepest * per * per + work.cost - alignment
        work.doubt, slip = 0.0, work.noise * size * sensitivity * per
    else:
        gap = (work.primal - work.cost) * (1 - 1 / scale) ** 2 + work.cost - alignment / scale
        work.doubt, slip = _TRUST * sensitivity * work.magnitude, work.noise * size * size
    if not work.some_free:
        return _relative(work, gap)
    # With a free atom violated, all that is known is that no objective is below zero.
    return (
        1.0 if loose else _relative(work, (work.primal if gap > work.primal else abs(gap)) + slip)
    )
