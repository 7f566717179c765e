"""What can change each stage's numbers, written to small files that DVC watches.

DVC parses params.yaml again for every stage that has ``params``, and rewrites the dependencies
of all stages after each one. So a stage depends on one file, with its params and a digest of
its code.
"""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache, reduce
from itertools import product
from pathlib import Path
from typing import Any

from lsalsa.errors import InputError
from lsalsa.files import atomic_folder, read_json, write_json
from lsalsa.pipeline import ROOT
from lsalsa.pipeline.params import Params

_FOLDER, _SOURCE = ROOT / "_plan", Path(__file__).parents[2]
_SEEDS = ("run.seed", "run.seeds")
_CELLS = (*_SEEDS, "run.methods", "run.depths", "run.separator_depths")
#: ``name`` is the method for a search, and otherwise the experiment. Where work runs is left out.
KEYS = {
    "data": (*_SEEDS, "experiments.{name}", "budgets.{budget}.data"),
    "dictionary": (
        *_SEEDS,
        "experiments.{name}.sources",
        "experiments.{name}.constraint",
        "budgets.{budget}.dictionary",
    ),
    "codes": ("experiments.{name}", "budgets.{budget}.targets"),
    "search": (*_SEEDS, "methods.{name}", "budgets.{budget}.search", "trainer.precision"),
    "evaluate": (*_CELLS, "run.budget", "experiments.{name}"),
    "timing": (*_CELLS, "budgets.{budget}.timing", "trainer.accelerator"),
    "benchmark": ("run.seed", "benchmarks.{name}"),
}
#: Modules that change no number.
PLUMBING = {
    "lsalsa",
    *(f"lsalsa.{name}" for name in ("errors", "files", "names", "devices", "progress")),
    *(f"lsalsa.pipeline.{name}" for name in ("dependencies", "keep", "resume", "workers")),
}


def write_plan(params: Params) -> None:
    run = params.run
    cells = [
        *product(run.methods, map(str, run.depths)),
        *product(["separator"], map(str, run.separator_depths)),
    ]
    with atomic_folder(_FOLDER) as out:
        for stage in KEYS:
            names = run.benchmarks if stage == "benchmark" else run.experiments
            for subject in cells if stage == "search" else zip(names):
                write_json(out / _file_name(stage, *subject), entry(params, stage, *subject))


def _file_name(stage: str, *subject: str) -> str:
    return f"{stage}@{'-'.join(subject)}.json"


def confirm(params: Params, stage: str, *subject: str) -> None:
    """DVC would file a result under the plan's settings, whatever it was made with."""
    planned = _FOLDER / _file_name(stage, *subject)
    if planned.exists() and read_json(planned) != entry(params, stage, *subject):
        raise InputError(
            f"the params or the code of {stage} have changed since the stage `check` ran; "
            "run `dvc repro` again, or `dvc repro check` before a single stage"
        )


def entry(params: Params, stage: str, name: str, depth: int | str = 0) -> dict[str, Any]:
    """``depth`` is a search's."""
    values = params.model_dump(mode="json")
    keys = (key.format(name=name, budget=params.run.budget) for key in KEYS[stage])
    found = {key: reduce(lambda at, part: at.get(part, {}), key.split("."), values) for key in keys}
    if stage == "search":
        from lsalsa.pipeline.cells import shallower_depths  # No other stage loads the training.

        if int(depth) in params.depths(name):
            # A cell that runs is the same wherever its method ends.
            found[f"methods.{name}"]["deepest"] = None
        return found | {
            "shallower": shallower_depths(params, name, int(depth)),
            "code": code_digest(stage),
        }
    return found | {"code": code_digest(stage)}


@cache
def code_digest(stage: str) -> str:
    return digest(sorted(code_of(stage).values()))


def code_of(stage: str) -> dict[str, Path]:
    """The stage's script, and each module of the library that it imports, however indirectly."""
    found, waiting = {}, [f"stages.{stage}"]
    while waiting:
        name = waiting.pop()
        if name not in found and name not in PLUMBING and (file := _file_of(name)):
            found[name] = file
            waiting.append(name.rpartition(".")[0])
            # The schema imports the options of every stage.
            waiting += _imports(file, name) if name != Params.__module__ else ()
    return found


def _file_of(module: str) -> Path | None:
    if not (home := {"lsalsa": _SOURCE, "stages": _SOURCE.parent}.get(module.split(".")[0])):
        return None
    path = home.joinpath(*module.split("."))
    return next(filter(Path.is_file, (path / "__init__.py", path.with_suffix(".py"))), None)


@cache
def _imports(file: Path, module: str) -> list[str]:
    package = module.split(".")[: None if file.stem == "__init__" else -1]
    names = []
    for node in ast.walk(ast.parse(file.read_bytes(), file)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else []
            origin = ".".join(filter(None, [*above, node.module]))
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return names


def digest(paths: Iterable[Path]) -> str:
    """Of what these files and folders hold, wherever they are."""
    total = hashlib.sha256()
    for path in paths:
        for file in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
            with file.open("rb") as content:
                total.update(bytes(file.relative_to(path)))
                total.update(hashlib.file_digest(content, "sha256").digest())
    return total.hexdigest()
