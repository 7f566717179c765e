"""Gaps in a recording, which are NaN, and stretches where it is cut off."""

from dataclasses import dataclass

import numpy as np

#: So many equal samples in a row, at a recording's highest or lowest, are no accident.
_FLAT = 3


def runs(marks: np.ndarray) -> np.ndarray:
    """(n_runs, 2): the start and the stop of each run of True."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)


def bridged(samples: np.ndarray) -> np.ndarray:
    """With a straight line across each gap."""
    if (known := np.isfinite(samples)).all():
        return samples
    places = np.flatnonzero(known)
    if not len(places):
        return np.zeros_like(samples)
    return np.interp(np.arange(len(samples)), places, samples[places])


@dataclass
class Marked:
    """How many samples are so, and where the first is."""

    count: int = 0
    first: int = 0

    def add(self, marks: np.ndarray, start: int) -> None:
        if not self.count:
            self.first = start + int(marks.argmax())
        self.count += int(marks.sum())


class Flaws:
    """Finds gaps and clipping in a recording that it is shown a block at a time."""

    def __init__(self) -> None:
        self.gaps, self.seen = Marked(), 0
        self._peaks = [-np.inf, -np.inf]
        self._flat = [Marked(), Marked()]

    @classmethod
    def of(cls, samples: np.ndarray) -> "Flaws":
        flaws = cls()
        flaws.add(samples)
        return flaws

    @property
    def count(self) -> int:
        return self.gaps.count + self.clipped.count

    def add(self, block: np.ndarray) -> None:
        known = np.isfinite(block)
        if not known.all():
            self.gaps.add(~known, self.seen)
            block = np.where(known, block, np.nan)
        for end, (sign, extreme) in enumerate(((1, np.fmax), (-1, np.fmin))):
            if (peak := sign * extreme.reduce(block)) > self._peaks[end]:
                self._peaks[end], self._flat[end] = peak, Marked()
            if peak == self._peaks[end] and np.count_nonzero(flat := block == sign * peak) >= _FLAT:
                spans = runs(flat)
                lengths = np.diff(spans)[:, 0]
                flat[flat] = np.repeat(lengths >= _FLAT, lengths)
                self._flat[end].add(flat, self.seen)
        self.seen += len(block)

    @property
    def clipped(self) -> Marked:
        """Silence, and a floor of zero between pulses, are flat too, but not clipped."""
        if self._peaks[0] == -self._peaks[1]:
            return Marked()
        ends = [each for each, peak in zip(self._flat, self._peaks, strict=True) if peak]
        first = min((each.first for each in ends if each.count), default=0)
        return Marked(sum(each.count for each in ends), first)
