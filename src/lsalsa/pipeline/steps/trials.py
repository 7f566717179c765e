"""What every search of a cell needs: its examples, its encoders, and their trials."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch

from lsalsa.devices import choose_device
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.registry import make_encoder
from lsalsa.encoders.ridge import Ridge
from lsalsa.encoders.separator import Separator
from lsalsa.errors import InputError
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.cells import Cell
from lsalsa.signals.rows import Rows, Subset, detached
from lsalsa.training.halving import DRIFT, W_SCALE
from lsalsa.training.recipe import Hardware
from lsalsa.training.saturation import source_task
from lsalsa.training.search import Point, Proposal, Trial, middle
from lsalsa.training.starts import live_start
from lsalsa.training.tasks import CODE_TASKS, Task

#: In a point: start from the shallower cell's encoder, and not from the solver.
WARM = "warm"
#: Beside it: deepen that encoder gently.
GENTLE = "gentle"


@dataclass(frozen=True)
class Trials:
    """The job of a search's workers: one proposal, or a stack of points."""

    cell: Cell
    dictionary: Dictionary
    task: Task
    ridge: Ridge | None
    hardware: Hardware
    shallower: Encoder | None = None

    def build(self, point: Point) -> Encoder:
        cell, device = self.cell, choose_device(self.hardware.accelerator)
        if self.shallower and WARM in point:
            gentle = GENTLE in point and self.shallower.deepened_gently(cell.depth)
            return (gentle or self.shallower.deepened(cell.depth)).to(device)
        encoder = make_encoder(cell.encoder, self.dictionary, cell.depth, **cell.options(point))
        if isinstance(encoder, Separator) and self.ridge:
            encoder.start_from(self.ridge)
        if W_SCALE in point:
            with torch.no_grad():
                encoder.get_parameter("entry").mul_(point[W_SCALE])
        return encoder.to(device)

    def shrinkable(self, point: Point) -> Point:
        """``point`` with a factor on W, if it is a fresh start whose W the search may shrink."""
        if WARM in point or not self.cell.search.final.shrinks:
            return point
        entry = dict(self.build(point).named_parameters()).get("entry")
        return {W_SCALE: 1} | point if entry is not None and entry.requires_grad else point

    def settings(self, point: Point, trained: Encoder | None = None) -> dict[str, Any]:
        """A point as the report shows it. Training may have refined its α and μ."""
        origin = self.shallower if WARM in point else None
        options = encoder.options if (encoder := trained or origin) else self.cell.options(point)
        return {
            "alpha": " / ".join(f"{value:.4g}" for value in options["alpha"]),
            **{name: options.get(name) for name in ("mu", "support")},
            **{name: point.get(name) for name in (*self.cell.training, W_SCALE, DRIFT)},
            "from_depth": origin and origin.depth,
        }

    def __call__(self, work: Proposal | list[Point]) -> Any:
        return self._stack(work) if isinstance(work, list) else self._alone(work)

    def _alone(self, proposal: Proposal) -> Trial:
        start, encoder = time.perf_counter(), self.build(proposal.point)
        if self.cell.learned:
            from lsalsa.training.trainer import fit  # Lightning takes seconds to import.

            recipe = self.cell.recipe(proposal.point, self.cell.search.trial)
            alone = replace(self.hardware, devices=1, strategy="auto")
            history = fit(encoder, self.task, recipe, alone, should_prune=proposal.should_prune)
            # Leaving out the untrained score keeps a rate that only does harm from tying.
            state, curve = history.state, history.validation[1:]
        else:
            curve = [self._error(encoder)]
            state = "complete" if math.isfinite(curve[0]) else "diverged"
        return Trial(proposal.point, state, curve, time.perf_counter() - start)

    def _stack(self, points: list[Point]) -> list[Trial]:
        from lsalsa.training.trainer import fit_stack

        start, cell = time.perf_counter(), self.cell
        recipes = [cell.recipe(point, cell.search.trial) for point in points]
        ends = fit_stack([*map(self.build, points)], self.task, recipes, self.hardware)
        seconds = (time.perf_counter() - start) / len(points)
        return [
            Trial(point, end.state, end.validation[1:], seconds, initial=end.validation[0])
            for point, end in zip(points, ends, strict=True)
        ]

    def _error(self, solver: Encoder) -> float:
        signals, codes = self.task.validation
        try:
            return math.sqrt(np.square(solver.encode(signals) - codes[:], dtype=float).mean())
        except InputError:  # The codes overflowed.
            return math.inf

    def detached(self) -> Self:
        training = [detached(rows) for rows in self.task.training] if self.cell.learned else []
        return replace(self, task=replace(self.task, training=training))

    def live_start(self, files: Artifacts, near: Point | None = None) -> Point:
        """From the middle of each list, or from ``near``, whose μ then stays."""
        space, codes = self.cell.space(), files.codes("validation")
        if near:
            space.pop("mu", None)
        rows = np.linspace(0, len(codes) - 1, min(64, len(codes))).astype(int)
        signals = files.signals("validation")[rows]
        return live_start(self.build, space, near or middle(space), signals, codes[rows])


def make_task(files: Artifacts, cell: Cell, n_validation: int) -> Task:
    count = files.meta["signals"]["validation"]
    held = np.sort(np.random.default_rng(cell.seed).permutation(count)[:n_validation])
    if cell.encoder == "separator":
        sources = [files.source(name, "train") for name in files.sources]
        return source_task(
            sources, [p[held] for p in files.parts("validation")], cell.method.saturate
        )
    training: list[Rows] = [files.signals("train"), files.codes("train")]
    if len(files.sources) == 1:
        training = [Subset(rows, files.usable(files.sources[0])) for rows in training]
    validation = [files.signals("validation")[held], files.codes("validation")[held]]
    used = slice(2 if cell.has_targets else 1)
    return CODE_TASKS[cell.loss](training[used], validation[used])
