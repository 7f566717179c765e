"""What every reader of recordings returns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from lsalsa.errors import InputError
from lsalsa.signals.channels import Channels

#: Each block holds the next parts, (n_sources, n_samples), of each channel.
Blocks: TypeAlias = Iterable[Sequence[np.ndarray]]
#: Takes a path for each source, the numbers of the file's channels that were kept, and their parts.
Write: TypeAlias = Callable[[Sequence[Path], Sequence[int], Blocks], None]


@dataclass(frozen=True)
class Recording(Channels):
    #: All that it was read from.
    files: tuple[Path, ...]
    #: Those of the files of one part. ``write`` is given a path that ends in the first.
    suffixes: tuple[str, ...]
    write: Write
    notes: tuple[str, ...] = ()
    #: The file's numbers of ``channels``, if some were left out.
    kept: tuple[int, ...] = ()

    def only(self, numbers: Sequence[int]) -> "Recording":
        channels = tuple(self.channels[number] for number in numbers)
        return replace(self, channels=channels, kept=tuple(numbers))

    def write_parts(self, paths: Sequence[Path], blocks: Blocks) -> None:
        self.write(paths, self.kept or range(len(self.channels)), blocks)


def channel_title(path: Path, number: int, name: str, count: int) -> str:
    return str(path) if count == 1 else f"channel {name or number} of {path}"


def joined(blocks: Blocks) -> list[np.ndarray]:
    """Each channel's whole parts, for a format that cannot be written a block at a time."""
    return [np.concatenate(each, axis=1) for each in zip(*blocks, strict=True)]


def rounded(parts: np.ndarray) -> np.ndarray:
    """Whole numbers, each within 1 of its part, whose sum is the rounded sum."""
    return np.diff(np.rint(np.cumsum(parts, axis=0)), axis=0, prepend=0)


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or path).name
        raise InputError(f"{path} needs {missing}, which is missing; put it beside it") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except Exception as error:  # The parsers raise many unrelated types for damaged bytes.
        raise InputError(
            f"{path} is truncated, damaged or not {kind} ({error}); copy or export it again"
        ) from error
