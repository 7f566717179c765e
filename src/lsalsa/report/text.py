"""Numbers and lists as the pages word them."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from lsalsa.report.results import Estimate

MISSING = "–"
Format = Callable[[float], str]


def number(value: float) -> str:
    """Three significant digits, with an exponent only for the very small and the very large."""
    if not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    rounded = abs(float(f"{value:.3g}"))
    if not 1e-4 <= rounded < 1e7:
        return f"{value:.1e}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(rounded)))}f}"


def fixed(places: int, scale: float = 1, unit: str = "") -> Format:
    return lambda value: f"{value * scale:z.{places}f}{unit}" if math.isfinite(value) else MISSING


percent = fixed(1, 100, "%")
hundredths = fixed(2)


def interval(estimate: Estimate, show: Format = number) -> str:
    if not (math.isfinite(estimate.low) and math.isfinite(estimate.high)):
        return ""
    return f"{show(estimate.low)}{' to ' if estimate.low < 0 else '–'}{show(estimate.high)}"


def with_interval(estimate: Estimate, show: Format = number, unit: str = "") -> str:
    ends = interval(estimate, show)
    return f"{show(estimate.value)}{unit}" + (f" ({ends})" if ends else "")


def span(values: Iterable[float], show: Format = number) -> str:
    """The range of some values, or the one value if the ends read alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys((show(ordered[0]), show(ordered[-1]))))


def listing(items: Iterable[object]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def at(depths: Iterable[int]) -> str:
    return "T = " + ", ".join(map(str, depths))


def hardware(machine: Mapping[str, Any]) -> str:
    device = "" if machine["device"] == "cpu" else ", {device}"
    timed = "; timed on {signals:,} signals, {repeats} repeats" * ("repeats" in machine)
    return ("{cpu}, {cores} cores" + device + ", torch {torch}" + timed + ".").format(**machine)
