"""A table's column of times: the rate that it states, and the rows that it shows to be missing."""

import re
from dataclasses import dataclass

import numpy as np

from lsalsa.data.tables import axes
from lsalsa.errors import InputError
from lsalsa.names import quoted

_UNITS = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis(econds?)?": 1e-3,
    r"[uµμ]s|micros(econds?)?": 1e-6,
    r"ns": 1e-9,
    r"mins?|minutes?": 60.0,
    r"h|hours?": 3600.0,
}
_TIME = re.compile(
    rf"\W*(t|(elapsed|date)[ _]?(time)?|time[ _]?(stamp)?s?|zeit|temps|tiempo|{'|'.join(_UNITS)})"
    r"([\W_].*)?",
    re.IGNORECASE | re.DOTALL,
)
_MOST_SAMPLES = 100_000_000


@dataclass(frozen=True)
class Clock:
    rate: float | None
    #: The sample that each row is, if some are missing.
    places: np.ndarray | None
    note: str


def is_time(name: str, values: np.ndarray, *, first: bool) -> bool:
    """Whether a column is named as times are and rises, or is the first and rises evenly."""
    head = np.asarray(values[:10_000], float)
    head = head[np.isfinite(head)]
    if len(head) < 2 or not (np.diff(head) >= 0).mean() >= 0.9 or not head[-1] > head[0]:
        return False
    if _TIME.fullmatch(name):
        return True
    steps = np.diff(head)
    return (
        first
        and len(head) >= axes.LONG
        and np.median(steps) > 0.4 * steps.mean() > 0 <= steps.min()
    )


def parse_times(cells: tuple[str, ...]) -> np.ndarray | None:
    """Seconds, if the cells are dates with times, or times such as 0:01.250 or 4 ms."""
    import pandas as pd

    text = pd.Series(cells).str.strip("'[] ").str.replace(",", ".")
    if text.str.fullmatch(r"(\d+:)?\d+:\d+(\.\d*)?").all():
        fields = text.str.split(":").map(lambda each: [0, *map(float, each)][-3:])
        seconds = np.array(fields.tolist()) @ [3600, 60, 1]
        return (
            np.unwrap(seconds, period=86_400)
            if np.diff(seconds).min(initial=0) < -80_000
            else seconds
        )
    amounts = text.str.extract(r"^(\d+\.?\d*)\s*([^\W\d]+)$")
    if amounts.notna().all(axis=None) and amounts[1].nunique() == 1:
        unit = _unit(amounts[1][0])
        return None if unit is None else unit * amounts[0].astype(float).to_numpy()
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    return None if times.isna().any() else (times - times[0]).dt.total_seconds().to_numpy()


def read_clock(name: str, times: np.ndarray, *, guess: bool, in_seconds: bool = False) -> Clock:
    """With no unit in its name, fractional times are taken as seconds if we may ``guess``."""
    times, what = np.asarray(times, float), f"column {quoted(name)}" if name else "first column"
    steps = np.diff(times)
    if len(times) < 2 or times[-1] == times[0]:
        return Clock(None, None, f"The {what} was taken as the time.")
    if (faults := ~np.isfinite(times) | np.append(False, steps < 0)).any():
        raise InputError(
            f"the time in the {what} goes back or is missing at row {faults.argmax() + 1:,} "
            "of the values; mend or sort the rows, or save each recording as a file of its own"
        )
    # Times that were rounded take steps of two sizes, of which the larger is no jump.
    jumps = steps > 1.5 * (np.quantile(steps, 0.9, method="lower") or steps.max())
    period, places = float(steps[~jumps].mean()), None
    if jumps.any():
        counts = np.where(jumps, np.rint(steps / period), 1)
        if counts.sum() > _MOST_SAMPLES:
            raise InputError(
                f"the time in the {what} jumps far ahead at row {steps.argmax() + 2:,} of the "
                "values; save what follows as a file of its own"
            )
        places = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    unit = 1.0 if in_seconds else _unit(name)
    if unit is None and not (guess and (times % 1).any()):
        return Clock(None, places, f"The {what} was taken to order the samples, with no unit.")
    rate = float(f"{1 / (period * (unit or 1)):.5g}")
    note = f"The {what} was taken as the time{' in seconds' * (unit is None)}: {rate:g} Hz."
    if np.mean(np.abs(steps[~jumps] - period) > 0.5 * period) > 0.1:
        note += " Its steps are uneven, but the samples are taken as evenly spaced."
    return Clock(rate, places, note)


def _unit(name: str) -> float | None:
    words = re.findall(r"[^\W_]+", name) if _TIME.fullmatch(name) else []
    found = (s for unit, s in _UNITS.items() for word in words if re.fullmatch(unit, word, re.I))
    return next(found, None)
