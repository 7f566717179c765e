"""Heartbeats of the QT Database and baseline wander of the MIT-BIH Noise Stress Test Database.

Beats are cut as for DeepFilter (Romero et al., 2021), whose protocol later work follows.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import firwin, resample_poly

from lsalsa.errors import InputError

RATE, WINDOW = 360, 512
TEST_RECORDS = (
    *("sel123", "sel233", "sel302", "sel307", "sel820", "sel853", "sel16420", "sel16795"),
    *("sele0106", "sele0121", "sel32", "sel49", "sel14046", "sel15814"),
)
#: The zeros before a beat.
OFFSET = 16
CREDIT = (
    "The records are the QT Database (Laguna, Mark, Goldberger and Moody, 1997), and the noise is "
    "from the MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark, 1984), at PhysioNet."
)
#: Seconds by which a beat starts before its P wave.
_LEAD_IN = 0.04


@dataclass(frozen=True)
class Record:
    """Lead 0 of a record, in mV at ``RATE``."""

    #: (n_beats, WINDOW), each between zeros.
    beats: np.ndarray
    #: The whole record, less its own baseline: medians over 0.2 s and then over 0.6 s.
    uncut: np.ndarray


def read_records(folder: Path) -> dict[str, Record]:
    marks = sorted(folder.rglob("sel*.pu1"))
    if missing := sorted(set(TEST_RECORDS) - {mark.stem for mark in marks}):
        raise InputError(
            f"{folder} has no {missing[0]}.pu1; give a folder that holds PhysioNet's qtdb, with "
            "each record's .hea, .dat and .pu1, and nstdb's bw.hea and bw.dat"
        )
    return {mark.stem: _read_record(mark.with_suffix("")) for mark in marks}


def read_wander(folder: Path) -> np.ndarray:
    """(2, n_samples), in mV at ``RATE``."""
    import wfdb

    if (header := next(iter(sorted(folder.rglob("bw.hea"))), None)) is None:
        raise InputError(f"{folder} has no bw.hea; add it and bw.dat, from PhysioNet's nstdb")
    return wfdb.rdsamp(str(header.with_suffix("")))[0].T.astype(np.float32)


def _read_record(path: Path) -> Record:
    import wfdb

    signals, fields = wfdb.rdsamp(str(path), channels=[0])
    marks, lead, rate = wfdb.rdann(str(path), "pu1"), signals[:, 0], round(fields["fs"])
    beats = cut_beats(lead, rate, marks.sample, np.array(marks.symbol))
    baseline = median_filter(median_filter(lead, rate // 5 | 1), 3 * rate // 5 | 1)
    return Record(beats, resample_poly(lead - baseline, RATE, rate).astype(np.float32))


def cut_beats(lead: np.ndarray, rate: int, places: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """A beat runs from just before the onset of one P wave to just before that of the next."""
    onsets, peaks, spikes = (places[symbols == symbol] for symbol in "(pN")
    starts = onsets[np.searchsorted(onsets, peaks) - 1] - int(_LEAD_IN * rate)
    inside = np.searchsorted(spikes, starts[1:]) - np.searchsorted(spikes, starts[:-1], "right")
    starts, lengths = starts[:-1][inside < 2], np.diff(starts)[inside < 2]
    fits = (starts >= 0) & (lengths > 0) & (lengths * RATE <= (WINDOW - OFFSET) * rate)
    starts, lengths = starts[fits], lengths[fits]
    # SciPy's own filter, designed once.
    most = max(RATE, rate) // math.gcd(RATE, rate)
    taps = firwin(20 * most + 1, 1 / most, window=("kaiser", 5))
    windows = np.zeros((len(starts), WINDOW), np.float32)
    for length in np.unique(lengths):
        alike, size = lengths == length, math.ceil(length * RATE / rate)
        beats = lead[starts[alike, None] + np.arange(length)]
        mirrored = np.hstack([beats[:, ::-1], beats, beats[:, ::-1]])
        beats = resample_poly(mirrored, RATE, rate, 1, taps)[:, size - 1 : 2 * size - 1]
        windows[alike, OFFSET : OFFSET + size] = beats - (beats[:, :1] + beats[:, -1:]) / 2
    return windows
