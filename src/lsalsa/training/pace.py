"""How far a run has come: by its steps, or by the clock."""

import itertools
import time
from collections.abc import Iterator, Sequence


class Pace:
    """Counts the steps of a schedule. With ``seconds``, the schedule is spread over that time."""

    def __init__(self, schedule: Sequence[range], seconds: float | None, epoch: int) -> None:
        self.schedule, self.seconds, self.total = schedule, seconds, schedule[-1].stop
        self._first, self._began = schedule[epoch].start, time.monotonic()
        self._drawn = itertools.count(self._first)

    def start(self) -> None:
        self._began = time.monotonic()

    def steps(self, epoch: int) -> Iterator[int]:
        """The numbers of an epoch's batches, of which there is at least one."""
        if self.seconds is None:
            yield from self.schedule[epoch]
            return
        yield next(self._drawn)
        while self._by_clock(self.seconds) < self.schedule[epoch].stop:
            yield next(self._drawn)

    def position(self, epoch: int, index: int) -> int:
        """Where in the schedule the batch with this index in its epoch stands."""
        if self.seconds is None:
            return self.schedule[epoch][index]
        return min(self._by_clock(self.seconds), self.total - 1)

    def _by_clock(self, seconds: float) -> int:
        return self._first + int(self.total * (time.monotonic() - self._began) / seconds)
