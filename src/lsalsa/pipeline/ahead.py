"""Training small cells side by side, although DVC runs one stage at a time.

A second thread does next to nothing for a model of a few hundred atoms. So such a cell takes one,
and spare cores work on the cells that follow. What they make is saved progress like any other:
only the cell's own stage turns it into an output, and the numbers are the same whoever made them.
"""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from filelock import BaseFileLock, FileLock, Timeout

from lsalsa.devices import choose_device
from lsalsa.errors import InputError
from lsalsa.files import atomic_folder, read_json
from lsalsa.pipeline.artifacts import ROOT, Artifacts
from lsalsa.pipeline.dependencies import entry
from lsalsa.pipeline.params import Params
from lsalsa.pipeline.resume import fingerprint, saved_progress
from lsalsa.pipeline.steps.tuning import tune

#: Weights in a model's two matrices, up to which it takes one thread.
_SMALL = 1 << 19


@dataclass(frozen=True)
class _Work:
    params: Params
    files: Artifacts
    method: str
    depth: int

    @property
    def name(self) -> str:
        return f"{self.files.experiment}-{self.method}-{self.depth}"

    @property
    def key(self) -> tuple[str, Any, list[Path]]:
        settings = entry(self.params, "search", self.method)
        return f"search@{self.name}", settings, [self.files.path("codes/digest.json")]

    def lock(self) -> BaseFileLock:
        return FileLock(ROOT / "_locks" / self.name)

    def is_current(self) -> bool:
        """Whether DVC is likely to skip it. A wrong guess costs only time."""
        return (self.files.cell(self.method, self.depth) / f".{fingerprint(*self.key)}").exists()

    def finish(self, progress: Path) -> Path:
        if not (done := progress / "cell").exists():
            threads = torch.get_num_threads()
            torch.set_num_threads(1 if _is_small(self.params, self.files) else threads)
            try:
                with atomic_folder(done) as out:
                    tune(self.params, self.files, self.method, self.depth, progress, out)
                    (out / f".{progress.name}").touch()
            finally:
                torch.set_num_threads(threads)
        return done


def make_cell(params: Params, files: Artifacts, method: str, depth: int) -> None:
    work = _Work(params, files, method, depth)
    lock, others = work.lock(), work_ahead(params, files, method, depth)
    # While another core is at this cell, this one takes a later cell.
    while _is_taken(lock) and next(others, None):
        pass
    with lock, saved_progress(*work.key) as progress:
        done = work.finish(progress)
        with atomic_folder(files.cell(method, depth)) as out:
            shutil.copytree(done, out, dirs_exist_ok=True, copy_function=shutil.copyfile)
    found = read_json(files.cell(method, depth) / "result.json")
    error, trials = min(found["validation"]), len(found["trials"])
    print(f"{work.name}: validation error {error:.4g} after {trials} trials")


def work_ahead(params: Params, files: Artifacts, method: str, depth: int) -> Iterator[str]:
    """Finish the later cells that nobody else has taken, yielding the name of each."""
    cells, trainer = params.cells(files.experiment), params.trainer
    here = (params.workers.address, trainer.devices, trainer.strategy) == ("local", 1, "auto")
    if not (here and (method, depth) in cells and _is_small(params, files)):
        return
    for cell in cells[cells.index((method, depth)) + 1 :]:
        work = _Work(params, files, *cell)
        # A cell that fails does so again in its own stage, which says why.
        with suppress(Timeout, InputError), work.lock().acquire(blocking=False):
            if work.is_current():
                continue
            with saved_progress(*work.key, ahead=True) as progress:
                work.finish(progress)
        yield work.name


def _is_taken(lock: BaseFileLock) -> bool:
    with suppress(Timeout), lock.acquire(blocking=False):
        return False
    return True


def _is_small(params: Params, files: Artifacts) -> bool:
    atoms = files.codes("validation").shape[1]
    on_cpu = choose_device(params.trainer.accelerator).type == "cpu"
    return on_cpu and atoms * (atoms + files.meta["features"]) <= _SMALL
