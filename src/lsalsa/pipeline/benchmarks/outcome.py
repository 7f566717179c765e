"""What a benchmark is given beside its data and its budget, and what it returns."""

from dataclasses import dataclass
from pathlib import Path

import torch

from lsalsa.report.figures.canvas import Drawing
from lsalsa.report.scoresheet import Protocol, Score

Outcome = tuple[Protocol, list[Score], dict[str, Drawing]]


@dataclass(frozen=True)
class Run:
    seed: int
    device: torch.device
    #: A folder that outlives an interruption.
    progress: Path
