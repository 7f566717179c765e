"""One benchmark's results, as its folder under ``reports/experiments`` holds them."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from lsalsa.files import read_json, write_json
from lsalsa.report.results import TIME, read_table, require, write_table
from lsalsa.report.text import Format, fixed, number

PROTOCOL = "protocol.json"


class Score(NamedTuple):
    """A row of ``benchmark.csv``."""

    method: str
    setting: str
    metric: str
    value: float
    origin: Literal["measured", "published"] = "measured"


@dataclass(frozen=True)
class Metric:
    """``sign`` is 1 if higher is better, -1 if lower is, and 0 if the figure is no score."""

    title: str
    caption: str
    sign: int
    show: Format = number


METRICS = {
    "sre": Metric("SRE", "20 log10(‖X‖ / ‖estimate − X‖) of the abundances X, in dB.", 1, fixed(2)),
    "rmse": Metric("RMSE", "Root mean square error of the abundances.", -1),
    TIME: Metric("Time", "Microseconds per signal.", -1),
    "ssd": Metric("SSD", "The sum of squared errors over 512 samples, in mV².", -1, fixed(3)),
    "ssd_seed_std": Metric("Spread of SSD", "Its standard deviation over seeds.", 0, fixed(3)),
    "mad": Metric("MAD", "The largest error in 512 samples, in mV.", -1, fixed(3)),
    "cosine": Metric("Cosine", "The cosine between the estimate and the truth.", 1, fixed(3)),
    "psnr": Metric("PSNR", "In dB, the mean over images.", 1, fixed(2)),
    "weights": Metric("Weights", "The number of learned values.", 0, "{:,.0f}".format),
    "training_minutes": Metric(
        "Training", "Processor minutes for one model since its last resume, over all cores.", 0
    ),
    "alpha": Metric("α", "The weight of the L1 penalty.", 0),
}


@dataclass(frozen=True)
class Protocol:
    """What a page needs to know beside the scores.

    The findings set each ``learned`` method against the unlearned by ``metric``, in ``settings``.
    ``notes`` maps each lead to its sentences, and ``figures`` each file's name to its caption.
    """

    description: str
    learned: list[str]
    metric: str
    settings: list[str]
    notes: dict[str, str]
    figures: dict[str, str]
    budget: dict[str, Any]
    hardware: dict[str, Any]


@dataclass(frozen=True)
class Scoresheet:
    name: str
    protocol: Protocol
    scores: list[Score]

    @classmethod
    def read(cls, folder: Path) -> "Scoresheet":
        rows = read_table(folder / "benchmark.csv")[list(Score._fields)].itertuples(index=False)
        protocol = Protocol(**read_json(require(folder / PROTOCOL)))
        return cls(folder.name, protocol, [Score(*row) for row in rows])

    def write(self, folder: Path) -> None:
        write_table(folder / "benchmark.csv", pd.DataFrame(self.scores))
        write_json(folder / PROTOCOL, asdict(self.protocol))
        metric, settings = self.protocol.metric, self.protocol.settings
        leading = {setting: self.measured(metric, setting) for setting in settings}
        write_json(folder / "metrics.json", {metric: leading})

    def measured(self, metric: str, setting: str) -> dict[str, float]:
        """By method; one that gave no finite figure is left out."""
        wanted = (metric, setting, "measured")
        rows = (row for row in self.scores if (row.metric, row.setting, row.origin) == wanted)
        return {row.method: float(f"{row.value:.7g}") for row in rows if math.isfinite(row.value)}
