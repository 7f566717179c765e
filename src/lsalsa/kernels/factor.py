"""The Cholesky factor R of G on the support, RᵀR = G, as atoms come and go.

Whole vectors are read and written, so entries below the diagonal and beyond the support hold
leftovers. They stay in their own lanes.
"""

import math

from lsalsa.kernels.compiling import inlined
from lsalsa.kernels.lanes import DOUBLES, lane, load, offset, plus_times, store, times, total, zeros
from lsalsa.kernels.work import Doubles, Work


@inlined
def project(work: Work) -> float:
    """Turn ``column`` from an atom's entries of G into those of R; return their energy."""
    factor, pivots, column, stride, k = work.factor, work.pivots, work.column, work.stride, work.k
    energy, first = 0.0, 0
    while first < k:
        rest, other, row = load(column, first), zeros(column), offset(factor, first)
        for i in range(0, first, 2):
            rest = plus_times(rest, load(row, i * stride), -column[i])
            other = plus_times(other, load(row, (i + 1) * stride), column[i + 1])
        rest = plus_times(rest, other, -1.0)
        for j in range(DOUBLES):
            i = first + j
            if i == k:
                break
            column[i] = entry = lane(rest, j) * pivots[i]
            energy += entry * entry
            rest = plus_times(rest, load(row, i * stride), -entry)
        first += DOUBLES
    return energy


@inlined
def extend(work: Work, outside: float, target: float) -> None:
    """Append ``column``, whose atom has the energy ``outside`` beyond the support's span."""
    column, w, v, stride, k = work.column, work.w, work.v, work.stride, work.k
    entries, one = offset(work.factor, k), 1.0
    for i in range(k):
        entries[i * stride] = entry = column[i]
        target -= entry * w[i]
    if work.simplex:
        for i in range(k):
            one -= column[i] * v[i]
    entries[k * stride] = diagonal = math.sqrt(outside)
    work.pivots[k] = pivot = 1 / diagonal
    w[k], v[k] = target * pivot, one * pivot


@inlined
def back_substitute(work: Work, values: Doubles) -> None:
    """Replace ``values`` with R⁻¹ times them."""
    factor, pivots, stride, k = work.factor, work.pivots, work.stride, work.k
    stop = k
    while stop > 0:
        first = stop - DOUBLES if stop > DOUBLES else 0
        if stop < k:
            for i in range(first, stop):
                row, sums, j = offset(factor, i * stride), zeros(values), stop
                while j < k:
                    sums = plus_times(sums, load(row, j), load(values, j))
                    j += DOUBLES
                values[i] -= total(sums)
        # Loops of a fixed length are unrolled, which keeps this triangle in registers.
        for down in range(DOUBLES):
            i = stop - 1 - down
            if i < 0:
                break
            row, value = offset(factor, i * stride), values[i]
            for solved in range(down):
                value -= row[stop - 1 - solved] * values[stop - 1 - solved]
            values[i] = value * pivots[i]
        stop -= DOUBLES


@inlined
def remove(work: Work, position: int) -> None:
    """Delete a column of R, and restore its shape by Givens rotations, which w and v follow."""
    factor, w, v, stride, k = work.factor, work.w, work.v, work.stride, work.k
    for i in range(position):
        row, j = offset(factor, i * stride), position
        while j < k - 1:
            store(row, j, load(row, j + 1))
            j += DOUBLES
    for i in range(position, k - 1):
        upper, lower = offset(factor, i * stride), offset(factor, (i + 1) * stride)
        a, b = upper[i + 1], lower[i + 1]
        work.pivots[i] = pivot = 1 / math.sqrt(a * a + b * b)
        cosine, sine, j = a * pivot, b * pivot, (i + 1) & -DOUBLES
        while j < k:
            above, below = load(upper, j), load(lower, j)
            store(upper, j - 1, plus_times(times(above, cosine), below, sine))
            store(lower, j, plus_times(times(below, cosine), above, -sine))
            j += DOUBLES
        w[i], w[i + 1] = cosine * w[i] + sine * w[i + 1], cosine * w[i + 1] - sine * w[i]
        v[i], v[i + 1] = cosine * v[i] + sine * v[i + 1], cosine * v[i + 1] - sine * v[i]
