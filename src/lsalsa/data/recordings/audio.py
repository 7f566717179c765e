"""WAV, FLAC and the other formats of libsndfile, read and written a block at a time."""

import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from lsalsa.data.recordings.recording import Blocks, Recording, channel_title, parsing, rounded
from lsalsa.errors import InputError
from lsalsa.signals.channels import Channel

SUFFIXES = {".wav", ".wave", ".flac", ".aif", ".aiff", ".w64", ".rf64", ".caf", ".ogg", ".mp3"}
_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_CUT_SHORT = re.compile(r"^\s*(data|SSND) : \d+ \(should be \d+\)", re.MULTILINE)


def read_audio(path: Path) -> Recording:
    with parsing(path, "an audio file"), _open(path) as file:
        length, count, rate, notes = file.frames, file.channels, file.samplerate, []
        coding, suffix = (file.format, file.subtype), path.suffix.lower()
        if not 0 < length < 2**62:
            raise InputError(f"{path} holds no samples, or does not say how many; export it again")
        if _CUT_SHORT.search(file.extra_info):
            notes.append(f"It is shorter than its header says; its {length:,} samples were read.")
        columns: Sequence[Any] = [_Column(path, _stamp(path), length, n) for n in range(count)]
        if file.subtype not in (*_BITS, "FLOAT", "DOUBLE"):
            # Such a file cannot be entered at an exact sample, and coding it again would add noise.
            columns = list(file.read(length, "float32", always_2d=True).T)
            coding, suffix = ("WAV", "FLOAT"), ".wav"
            notes.append(f"It is coded with loss ({file.subtype}), so its parts are WAV of floats.")
    limits = (-1.0, 1 - 2.0 ** (1 - bits)) if (bits := _BITS.get(coding[1])) else None
    channels = tuple(
        Channel(column, channel_title(path, number, "", count), rate, limits=limits)
        for number, column in enumerate(columns)
    )
    return Recording(channels, (path,), (suffix,), partial(_write, rate, *coding), tuple(notes))


@dataclass(frozen=True)
class _Column:
    path: Path
    stamp: int
    length: int
    number: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(self.length)
        return _frames(self.path, self.stamp, start, stop)[:, self.number]


def _stamp(path: Path) -> int:
    return path.stat().st_mtime_ns


@lru_cache(maxsize=1)
def _frames(path: Path, stamp: int, start: int, stop: int) -> np.ndarray:
    """Channels take turns, so each stretch is decoded once for all of them."""
    with parsing(path, "an audio file"), _open(path) as file:
        file.seek(start)
        frames = file.read(stop - start, always_2d=True)
        if len(frames) < stop - start:
            raise ValueError(f"it ends at sample {start + len(frames):,}")
    return frames


def _open(path: Path, *arguments: Any, **options: Any) -> Any:
    import soundfile

    return soundfile.SoundFile(os.fspath(path), *arguments, **options)


def _write(
    rate: int, kind: str, subtype: str, paths: Sequence[Path], kept: Sequence[int], blocks: Blocks
) -> None:
    from soundfile import LibsndfileError

    try:
        with ExitStack() as stack:
            files = [
                stack.enter_context(_open(path, "w", rate, len(kept), subtype, format=kind))
                for path in paths
            ]
            for block in blocks:
                parts = np.stack(block, axis=-1)
                if bits := _BITS.get(subtype):
                    peak = 2.0 ** (bits - 1)
                    steps = rounded(parts * peak).clip(-peak, peak - 1)
                    parts = steps.astype(np.int32) << (32 - bits)
                for file, part in zip(files, parts, strict=True):
                    file.write(part)
    except LibsndfileError as error:
        raise OSError(error.error_string) from error
