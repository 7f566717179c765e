"""Atoms entering and leaving the support of the active-set method."""

import math

from lsalsa.kernels.compiling import inlined, step
from lsalsa.kernels.factor import back_substitute, extend, project, remove
from lsalsa.kernels.pricing import correlate, own_energy, violation
from lsalsa.kernels.work import Work

#: An atom is in the span of the support if less than this share of its energy lies outside.
_DEPENDENT = 1e-11


@inlined
def _append(
    work: Work, atom: int, direction: float, value: float, norm: float, outside: float
) -> None:
    k, penalty = work.k, work.penalties[atom]
    work.support[k], work.x[k], work.norms[k] = atom, value, norm
    work.sign[k] = 0.0 if work.signed and penalty == 0 else direction
    work.targets[k] = target = work.c[atom] - penalty * direction
    work.bars[atom], work.taken[atom] = math.inf, 1
    extend(work, outside, target)
    work.k = k + 1


@step
def drop(work: Work, position: int) -> None:
    support, sign, x, norms, targets = work.support, work.sign, work.x, work.norms, work.targets
    atom, slots, slot = support[position], work.slots, work.slots[position]
    work.bars[atom], work.taken[atom] = work.penalties[atom], 0
    remove(work, position)
    work.k -= 1
    for i in range(position, work.k):
        support[i], sign[i], x[i] = support[i + 1], sign[i + 1], x[i + 1]
        norms[i], targets[i], slots[i] = norms[i + 1], targets[i + 1], slots[i + 1]
    slots[work.k] = slot


@step
def _trade(work: Work, direction: float) -> float:
    """Make room for an atom that the support spans; return how much of it comes in.

    Trading their combination for it leaves the residual alone and lowers the penalty, until one
    of them reaches zero.
    """
    x, mix, blocker, reach = work.x, work.column, -1, math.inf
    back_substitute(work, mix)
    for i in range(work.k):
        if direction * mix[i] * work.sign[i] > 0 and x[i] / (direction * mix[i]) < reach:
            blocker, reach = i, x[i] / (direction * mix[i])
    if blocker < 0:
        return math.nan
    for i in range(work.k):
        x[i] -= reach * direction * mix[i]
    drop(work, blocker)
    return direction * reach


@step
def admit(work: Work, atom: int, value: float, may_trade: bool) -> bool:
    """Add an atom with a ``value`` that is given, or at 0 if it proves to be violated."""
    energy = own_energy(work, atom)
    norm = math.sqrt(energy)
    correlation, direction = correlate(work, atom), 1.0 if value > 0 else -1.0
    if value == 0:
        if violation(work, atom, correlation, norm) == 0:
            return False
        direction = -1.0 if work.signed and correlation < 0 else 1.0
    outside = energy + work.lift - project(work)
    if work.k == work.room or not outside > _DEPENDENT * (energy + work.lift):
        value = _trade(work, direction) if may_trade else math.nan
        if value != value:
            return False
        correlate(work, atom)
        outside = energy + work.lift - project(work)
        if not outside > 0:
            return True
    _append(work, atom, direction, value, norm, outside)
    return True
