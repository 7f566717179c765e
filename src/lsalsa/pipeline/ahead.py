"""Training cells side by side, although DVC runs one stage at a time.

A second thread does little for a model of up to a few thousand atoms. So such a cell takes one,
and spare cores work on the cells that follow. What they make is saved progress like any other:
only the cell's own stage turns it into an output, and the numbers are the same whoever made them.
"""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from filelock import BaseFileLock, FileLock, Timeout

from lsalsa.devices import choose_device
from lsalsa.encoders.registry import METHODS
from lsalsa.errors import InputError
from lsalsa.files import atomic_folder, read_json
from lsalsa.pipeline.artifacts import ROOT, Artifacts
from lsalsa.pipeline.cells import shallower_depths
from lsalsa.pipeline.dependencies import entry
from lsalsa.pipeline.keep import Kept, kept_cell, kept_dictionary
from lsalsa.pipeline.params import Params
from lsalsa.pipeline.resume import progress_folder, saved_progress
from lsalsa.pipeline.steps.tuning import Shallower, tune

#: Weights in a model's two matrices, up to which it takes one thread: always, and if every core
#: can then have a cell. Beyond that, a model for each core would take too much memory.
_SMALL, _MEDIUM = 1 << 19, 1 << 23
_FILES = ("model.safetensors", "result.json")


@dataclass(frozen=True)
class _Work:
    """One seed of one cell."""

    params: Params
    files: Artifacts
    method: str
    depth: int

    @property
    def name(self) -> str:
        return f"{self.files.name}-{self.method}-{self.depth}"

    @cached_property
    def key(self) -> tuple[str, Any, list[Path]]:
        settings = entry(self.params, "search", self.method, self.depth)
        return f"search@{self.name}", settings, [self.files.path("codes/digest.json")]

    @cached_property
    def shallower(self) -> "_Work | None":
        """The cell that this one starts from."""
        depths = shallower_depths(self.params, self.method, self.depth)
        halves = self.params.budget.search.of(len(self.files.sources) > 1).strategy == "halving"
        return replace(self, depth=depths[-1]) if depths and halves else None

    @cached_property
    def kept(self) -> Kept | None:
        """Its place under ``keep``. A solver is tuned again, in seconds."""
        learned = METHODS[self.params.encoder_of(self.method)].learned
        return kept_cell(self.params, self.files, self.method, self.depth) if learned else None

    def keep(self) -> None:
        if self.kept and (folder := self.made()):
            self.kept.put(*(folder / name for name in _FILES))

    def lock(self) -> BaseFileLock:
        return FileLock(ROOT / "_locks" / self.name)

    def made(self) -> Path | None:
        """Where its result lies, as an output or as progress, if that is current."""
        progress, output = progress_folder(*self.key), self.files.cell(self.method, self.depth)
        places = (output, progress / "cell")
        return next((place for place in places if (place / f".{progress.name}").exists()), None)

    def read(self) -> Shallower:
        """DVC cannot order a matrix by depth, so a cell that is needed is made, if it must be."""
        with self.lock():
            # DVC may be storing the output at this moment.
            with suppress(OSError, InputError):
                if folder := self.made():
                    return Shallower.read(folder)
            with saved_progress(*self.key, ahead=True) as progress:
                return Shallower.read(self.finish(progress))

    def finish(self, progress: Path) -> Path:
        if not (done := progress / "cell").exists():
            with atomic_folder(done) as out:
                if not (self.kept and self.kept.take(*(out / name for name in _FILES))):
                    self._train(progress, out)
                (out / f".{progress.name}").touch()
            self.keep()
        return done

    def _train(self, progress: Path, out: Path) -> None:
        start = self.shallower.read() if self.shallower else None
        threads = torch.get_num_threads()
        torch.set_num_threads(1 if _takes_one_thread(self.params, self.files) else threads)
        try:
            tune(self.params, self.files, self.method, self.depth, progress, out, start)
        finally:
            torch.set_num_threads(threads)


def _seeds_of(params: Params, files: Artifacts, method: str, depth: int) -> list[_Work]:
    return [
        _Work(each, replace(files, replica=each.replica), method, depth)
        for each in params.replicas()
    ]


def _keep_finished(params: Params, files: Artifacts) -> None:
    """All of it, since ``keep`` may have been set midway, which runs no stage again."""
    for each in params.replicas():
        own = replace(files, replica=each.replica)
        if kept := kept_dictionary(each, own):
            kept.put(own.path("dictionary.safetensors"))
            for cell in params.cells(files.experiment):
                _Work(each, own, *cell).keep()


def make_cell(params: Params, files: Artifacts, method: str, depth: int) -> None:
    _keep_finished(params, files)
    others = work_ahead(params, files, method, depth)
    with atomic_folder(files.cell(method, depth)) as out:
        for work in _seeds_of(params, files, method, depth):
            # While another core is at this cell, this one takes a later cell.
            while _is_taken(work.lock()) and next(others, None):
                pass
            with work.lock(), saved_progress(*work.key) as progress:
                done, place = work.finish(progress), work.files.within(out)
                shutil.copytree(done, place, dirs_exist_ok=True, copy_function=shutil.copyfile)
            found = read_json(place / "result.json")
            error, trials = min(found["validation"]), len(found["trials"])
            print(f"{work.name}: validation error {error:.4g} after {trials} trials")


def work_ahead(params: Params, files: Artifacts, method: str, depth: int) -> Iterator[str]:
    """Finish the later work that nobody else has taken, yielding the name of each piece."""
    cells = params.cells(files.experiment)
    if not (_is_local(params) and (method, depth) in cells and _takes_one_thread(params, files)):
        return
    later = cells[cells.index((method, depth)) :]
    waiting = [work for cell in later for work in _seeds_of(params, files, *cell)][1:]
    # The methods advance together, or the last one's depths would be left to a single core.
    waiting.sort(key=lambda work: work.depth)
    while ready := next(filter(_is_ready, waiting), None):
        waiting.remove(ready)
        # A cell that fails does so again in its own stage, which says why.
        with suppress(Timeout, InputError), ready.lock().acquire(blocking=False):
            if ready.made():
                continue
            with saved_progress(*ready.key, ahead=True) as progress:
                ready.finish(progress)
        yield ready.name


def _is_ready(work: _Work) -> bool:
    return work.shallower is None or work.shallower.made() is not None


def _is_taken(lock: BaseFileLock) -> bool:
    with suppress(Timeout), lock.acquire(blocking=False):
        return False
    return True


def _is_local(params: Params) -> bool:
    trainer = params.trainer
    return (params.workers.address, trainer.devices, trainer.strategy) == ("local", 1, "auto")


def _takes_one_thread(params: Params, files: Artifacts) -> bool:
    # A method's depths wait for each other, so each learned method can fill one core.
    learned = sum(METHODS[params.encoder_of(name)].learned for name in params.run.methods)
    fills_cores = _is_local(params) and learned >= torch.get_num_threads()
    atoms = files.codes("validation").shape[1]
    weights = atoms * (atoms + files.meta["features"])
    on_cpu = choose_device(params.trainer.accelerator).type == "cpu"
    return on_cpu and weights <= (_MEDIUM if fills_cores else _SMALL)
