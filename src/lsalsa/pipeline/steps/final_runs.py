"""The long training runs of one cell, each with a checkpoint of its own."""

import copy
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lsalsa.encoders.base import Encoder
from lsalsa.errors import InputError
from lsalsa.pipeline.steps.trials import Trials
from lsalsa.progress import Checkpoint
from lsalsa.training.halving import CONVERGED_GAIN
from lsalsa.training.search import Point
from lsalsa.training.silence import silent_loss

#: An encoder, with its history and its settings.
Outcome = tuple[Encoder, dict[str, Any]]


@dataclass(frozen=True)
class FinalRuns:
    """The ``Train`` of ``halving.converge``. ``runs`` records each call."""

    job: Trials
    folder: Path
    name: str
    runs: list[dict[str, Any]] = field(default_factory=list)

    def __call__(
        self, point: Point, multiple: int, shorter: Outcome | None
    ) -> tuple[float, Outcome]:
        from lsalsa.training.trainer import fit  # Lightning takes seconds to import.

        job, cell = self.job, self.job.cell
        past = shorter if cell.search.final.continues else None
        if past:
            encoder = copy.deepcopy(past[0])
            recipe = cell.continuation(point, multiple, self._needs_reviving(encoder))
        else:
            encoder, recipe = job.build(point), cell.recipe(point, cell.search.final, multiple)
        checkpoint = Checkpoint(self.folder / f"final-{len(self.runs)}.pt")
        run = fit(encoder, job.task, recipe, job.hardware, checkpoint=checkpoint, label=self.name)
        history, scores = asdict(run), run.validation
        if past:
            # With the score that it went on from, a run that does harm would show a gain of 0.
            history["validation"] = scores = scores[1:]
            history |= {
                key: past[1][key] + history[key] for key in ("validation", "training", "steps")
            }
        settings = job.settings(point, encoder)
        ended = {"steps": history["steps"], "state": run.state, "value": min(scores)}
        self.runs.append(settings | {"learning_rate": recipe.base_rate} | ended)
        return min(scores), (encoder, history | settings)

    def _needs_reviving(self, encoder: Encoder) -> bool:
        """Reviving disturbs the other atoms, so it must be worth as much as a doubling."""
        cell = self.job.cell
        if not (cell.search.final.revives and cell.has_targets):
            return False
        signals, wanted = self.job.task.validation
        try:
            return silent_loss(encoder.encode(signals), wanted[:]) > CONVERGED_GAIN
        except InputError:  # The codes overflowed.
            return False
