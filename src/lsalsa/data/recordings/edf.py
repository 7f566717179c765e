"""EDF, EDF+ and BDF. A part keeps the file's header and its annotations."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from lsalsa.data.recordings.recording import Blocks, Recording, channel_title, joined, parsing
from lsalsa.errors import InputError
from lsalsa.signals.channels import Channel

SUFFIXES = {".edf", ".bdf"}


def read_edf(path: Path) -> Recording:
    with parsing(path, "EDF"), warnings.catch_warnings(record=True, action="always") as caught:
        file = _load(path)
        count, is_continuous = len(file.signals), file.is_continuous
        channels = tuple(
            Channel(
                signal.data,
                channel_title(path, number, signal.label, count),
                signal.sampling_frequency,
                signal.label,
                signal.physical_dimension.replace("Âµ", "µ"),
            )
            for number, signal in enumerate(file.signals)
        )
    if not channels or not all(len(channel.samples) for channel in channels):
        raise InputError(f"{path} holds no samples; give a file that has signals")
    notes = [str(each.message) for each in caught if each.category is UserWarning]
    if not is_continuous:
        notes.append(
            "It has gaps between its stretches (EDF+D). They are joined end to end, so the parts "
            "are unsure at the joins."
        )
    return Recording(channels, (path,), (path.suffix.lower(),), partial(_write, file), tuple(notes))


def _load(path: Path) -> Any:
    import edfio

    content = path.read_bytes()
    read = edfio.read_bdf if content.startswith(b"\xffBIOSEMI") else edfio.read_edf
    return read(content, header_encoding="latin-1")


def _write(file: Any, paths: Sequence[Path], kept: Sequence[int], blocks: Blocks) -> None:
    channels = joined(blocks)
    for source, path in enumerate(paths):
        part = file.copy()
        for number, parts in zip(kept, channels, strict=True):
            signal, values = part.signals[number], parts[source]
            fits = signal.physical_min <= values.min() and values.max() <= signal.physical_max
            signal.update_data(values, keep_physical_range=fits)
        part.drop_signals([number for number in range(len(part.signals)) if number not in kept])
        # Given a real file, edfio writes through NumPy, which hides a full disk.
        path.write_bytes(part.to_bytes())
