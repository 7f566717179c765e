"""WFDB records: a header, ``name.hea``, and the files of samples that it names."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lsalsa.data.recordings.recording import (
    Blocks,
    Recording,
    channel_title,
    joined,
    parsing,
    rounded,
)
from lsalsa.errors import InputError
from lsalsa.signals.channels import Channel

#: The formats that are written, by their bits. The lowest value of each marks a gap.
_BITS = {"80": 8, "212": 12, "16": 16, "24": 24, "32": 32}
_MICROVOLTS = re.compile(rb"/(\xc2?\xb5|\xce\xbc)V\s")


def header_of(path: Path) -> Path | None:
    """For a header, its samples or the record's bare name."""
    if path.suffix == ".hea":
        return path
    if path.is_dir() or (path.exists() and path.suffix not in (".dat", ".mat")):
        return None
    header = path.with_suffix(".hea") if path.exists() else Path(f"{path}.hea")
    return header if header.is_file() else None


def read_record(header: Path) -> Recording:
    import wfdb

    with parsing(header, "a WFDB record"):
        record = wfdb.rdrecord(str(header.absolute().with_suffix("")), smooth_frames=False)
        if not record.n_sig or not record.sig_len:
            raise InputError(f"{header} describes no samples; give a record that has signals")
        # wfdb drops what is not ASCII, which would turn microvolts into volts.
        if _MICROVOLTS.search(header.read_bytes()):
            record.units = ["uV" if unit == "V" else unit for unit in record.units]
    channels = []
    for number, samples in enumerate(record.e_p_signal):
        name, rate = record.sig_name[number] or "", record.fs * record.samps_per_frame[number]
        title = channel_title(header, number, name, record.n_sig)
        channels.append(Channel(samples, title, float(rate), name, record.units[number] or ""))
    files = (header, *(header.with_name(name) for name in dict.fromkeys(record.file_name or ())))
    return Recording(tuple(channels), files, (".hea", ".dat"), partial(_write, record))


def _write(record: Any, paths: Sequence[Path], kept: Sequence[int], blocks: Blocks) -> None:
    import wfdb

    if odd := [path.stem for path in paths if not path.stem.isascii()]:
        raise InputError(f"WFDB cannot name a record {odd[0]}; fit with ASCII names for sources")

    def own(field: str, default: Any) -> list[Any]:
        values = getattr(record, field)
        return [(values[number] if values else None) or default for number in kept]

    gains, baselines = own("adc_gain", 200.0), own("baseline", 0)
    steps = [rounded(parts * gain) for parts, gain in zip(joined(blocks), gains, strict=True)]
    # wfdb writes only names that differ.
    names = own("sig_name", "signal")
    names = [f"{name} {at}" if names.count(name) > 1 else name for at, name in enumerate(names)]
    for source, path in enumerate(paths):
        levels = [each[source] + zero for each, zero in zip(steps, baselines, strict=True)]
        peak = max(np.abs(np.nan_to_num(each)).max() for each in levels)
        fitting = (f for f in (*own("fmt", "16")[:1], "16") if peak < 2 ** (_BITS.get(f, 0) - 1))
        coding = next(fitting, "32")
        lowest = -(2 ** (_BITS[coding] - 1))
        digital = [
            np.nan_to_num(each.clip(lowest + 1, -lowest - 1), nan=lowest).astype(np.int64)
            for each in levels
        ]
        frames = own("samps_per_frame", 1)
        samples = (
            {"e_d_signal": digital, "samps_per_frame": frames}
            if max(frames) > 1
            else {"d_signal": np.column_stack(digital)}
        )
        wfdb.wrsamp(
            path.stem,
            record.fs,
            own("units", "mV"),
            names,
            fmt=[coding] * len(kept),
            adc_gain=gains,
            baseline=baselines,
            comments=[" ".join(line.split()) for line in record.comments or ()],
            base_time=record.base_time,
            base_date=record.base_date,
            write_dir=str(path.parent),
            **samples,
        )
