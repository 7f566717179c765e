"""Cutting a whole signal into tiles, each inside a window that holds all that can change it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Tile:
    """A slice for each axis: ``window`` and ``place`` in the signal, and ``core`` in the window."""

    window: tuple[slice, ...]
    core: tuple[slice, ...]
    place: tuple[slice, ...]


def tiles_of(shape: Sequence[int], most: Sequence[int], reach: int, step: int) -> Iterator[Tile]:
    """Tiles of about equal size, up to ``most``. All windows start at multiples of ``step``."""
    halo = _rounded_up(reach, step)
    lines = []
    for length, limit in zip(shape, most, strict=True):
        size = _rounded_up(-(-length // -(-length // limit)), step)
        lines.append([span(at, at + size, length, halo) for at in range(0, length, size)])
    return (Tile(*zip(*spans, strict=True)) for spans in itertools.product(*lines))


def span(start: int, stop: int, length: int, halo: int) -> tuple[slice, slice, slice]:
    """The window, the core and the place of one axis."""
    stop, first = min(stop, length), max(0, start - halo)
    window = slice(first, min(length, stop + halo))
    return window, slice(start - first, stop - first), slice(start, stop)


def _rounded_up(size: int, step: int) -> int:
    return -(-size // step) * step
