"""One channel of a recording, and its units."""

import re
from dataclasses import dataclass
from typing import Protocol

import numpy as np

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_SCALED = re.compile(rf"([{''.join(_PREFIXES)}]?)(V|v|A|T|Pa|g|S|m|N)")


class Samples(Protocol):
    """An array, or a file that is read as it is sliced. A gap is NaN."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Channel:
    samples: Samples
    #: What messages call it.
    title: str
    #: Samples a second, if known.
    rate: float | None = None
    name: str = ""
    unit: str = ""
    #: The lowest and the highest value that its file can hold, where that range is fixed.
    limits: tuple[float, float] | None = None

    def place(self, sample: int) -> str:
        return f"sample {sample:,}" + (f" ({sample / self.rate:,.2f} s)" if self.rate else "")


@dataclass(frozen=True)
class Channels:
    """Channels that were recorded together."""

    channels: tuple[Channel, ...]


def base_unit(unit: str) -> tuple[str, float]:
    """Such as ("V", 0.001) for mV. A unit that is not known is its own base."""
    if match := _SCALED.fullmatch(unit):
        return match[2].replace("v", "V"), _PREFIXES[match[1]]
    return unit, 1.0


def time_axis(shape: tuple[int, ...]) -> int | None:
    """Which of two axes is time: the longer, if the other is plainly one of channels."""
    short, long = sorted(shape)
    if short == 1 or (short <= 256 and long >= 4 * short):
        return int(shape[1] > shape[0])
    return 0 if shape[1] == short <= 16 else None
