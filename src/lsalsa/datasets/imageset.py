"""What every data set reader returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Images:
    """Grey ``uint8`` images: one ``(n, H, W)`` array, or a list where their sizes differ."""

    pixels: np.ndarray | list[np.ndarray]
    labels: np.ndarray | None

    def __len__(self) -> int:
        return len(self.pixels)


@dataclass(frozen=True)
class Dataset:
    """A public data set, or as much of it as was found.

    ``test`` is None where there is no official split. ``notes`` are sentences for a report, on
    what is missing or was skipped; they hold no path.
    """

    train: Images
    test: Images | None
    notes: tuple[str, ...]
    credit: str


def shortfall(title: str, split: str, found: int, full: int) -> tuple[str, ...]:
    """A note that only a part of a split was found, or nothing when it is whole."""
    if found >= full:
        return ()
    return (f"{title}: {found:,} of the {full:,} {split} images were available.",)
