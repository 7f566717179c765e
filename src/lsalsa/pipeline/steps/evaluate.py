"""Judging every encoder of an experiment on the test set. The report is made from these files."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor
from tqdm.auto import tqdm

from lsalsa import arrays, storage
from lsalsa.devices import choose_device
from lsalsa.encoders.lsalsa import Lsalsa
from lsalsa.encoders.ridge import fit_ridge
from lsalsa.evaluation.curvature import spectra
from lsalsa.files import atomic, atomic_folder, read_json, write_json
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.params import Experiment, Params
from lsalsa.pipeline.resume import saved_progress
from lsalsa.pipeline.steps.measure import Measurements, TestSet
from lsalsa.pipeline.steps.models import encode_guarded, is_guarded, load_cell
from lsalsa.pipeline.steps.result_rows import Key, Row, Tables

_SETTINGS = ("alpha", "mu", "support", "learning_rate", "decay", "batch_size", "from_depth")
_CONVERGENCE = ("steps", "last_gain", "converged")


# NumPy and SciPy each bring a pool of threads, which spin against each other and against torch's.
@threadpool_limits.wrap(1, "blas")
def evaluate(params: Params, name: str) -> None:
    files, cells = Artifacts(name, params.replica), params.cells(name)
    inputs = [files.path(part) for part in ("dictionary.safetensors", "data", "codes")]
    device = choose_device(params.trainer.accelerator)
    test = TestSet(files, storage.load(inputs[0]), device, params.run.seed)
    references = ["zero", "optimal", *(["linear"] if len(files.sources) > 1 else [])]
    inputs += [files.cell(*cell) for cell in cells]
    with saved_progress(f"evaluate@{files.name}", params.run.seed, inputs) as folder:
        tables, curvature = Tables(test), []
        for method, depth in tqdm([*((each, 0) for each in references), *cells], name, leave=False):
            if not (saved := folder / f"{method}-{depth}.npz").exists():
                found: dict[str, Any] = (_encoder if depth else _reference)(test, method, depth)
                with atomic(saved) as scratch:
                    np.savez(scratch, **found)
            with np.load(saved) as archive:
                found = dict(archive)
            tables.add(method, depth, int(found.get("matmuls", 0)), found)
            curvature += [
                {"method": method, "depth": depth, "index": i, "original": old, "learned": new}
                for i, (old, new) in enumerate(found.get("spectra", ()))
            ]
        with atomic_folder(files.path("evaluation")) as out:
            _write(params, tables, curvature, out)


def _reference(test: TestSet, method: str, depth: int) -> Measurements:
    files, dictionary = test.files, test.dictionary
    if method == "zero":
        return test.measure(lambda _, best: torch.zeros_like(best), None, codes=True)
    if method == "linear":
        sources = [files.source(name, "train") for name in files.sources]
        ridge = fit_ridge(sources, files.parts("validation")).to(test.device)
        return test.measure(lambda _, best: best, lambda y, _: ridge.split(y), codes=False)

    def decode(_: Tensor, codes: Tensor) -> list[Tensor]:
        return list(map(partial(dictionary.decode, codes), files.sources))

    return test.measure(
        lambda _, best: best, decode if len(files.sources) > 1 else None, codes=True
    )


def _encoder(test: TestSet, method: str, depth: int) -> Measurements:
    encoder = load_cell(test.files, method, depth, test.dictionary, test.device)
    separate = encoder.split if len(test.files.sources) > 1 else None
    harms: list[np.ndarray] = []

    def encode(signals: Tensor, best: Tensor) -> Tensor:
        if not is_guarded(encoder):
            return encoder.encode(signals)
        made = encode_guarded(encoder, signals)
        optimal = arrays.to_numpy(best[made.rows]).astype(float)
        harms.append(np.mean((made.exploded - optimal) ** 2 - optimal**2, axis=1))
        return made.codes

    found = test.measure(encode, separate, codes=method != "separator")
    if harms:
        # For each exploded code, how far its squared error is above that of the zeros.
        found["harms"] = np.concatenate(harms)
    found["matmuls"] = np.array(encoder.matmuls)
    if isinstance(encoder, Lsalsa):
        both = spectra(encoder)
        found["spectra"] = np.stack([both.original, both.learned], axis=1)
    return found


def _write(params: Params, tables: Tables, curvature: list[Row], out: Path) -> None:
    test, files = tables.test, tables.test.files
    outcomes = {
        cell: read_json(files.cell(*cell) / "result.json")
        for cell in params.cells(files.experiment)
    }
    contents: dict[str, Iterable[Row]] = {
        "results": (
            row | _convergence(outcomes.get((row["method"], row["depth"]), {}))
            for row in tables.result_rows()
        ),
        "comparisons": tables.comparison_rows(),
        "separation": tables.separation,
        "classification": tables.classification,
        "spectra": curvature,
        "hyperparameters": _hyperparameters(outcomes),
        "trials": _trials(outcomes),
    }
    for title, rows in contents.items():
        if len(frame := pd.DataFrame(rows)):
            frame.to_csv(out / f"{title}.csv", index=False)
    atoms = {each.name: test.dictionary.atoms[each.span] for each in test.dictionary.sources}
    archives: dict[str, Any] = {"atoms": atoms, "clouds": tables.clouds}
    if tables.examples:
        parts = zip(files.sources, files.parts("test"), strict=True)
        truth = {f"true/{name}": part[test.example_rows] for name, part in parts}
        archives["examples"] = {"mixture": sum(truth.values()), **truth, **tables.examples}
    for title, content in archives.items():
        _save_archive(out / f"{title}.npz", content)
    write_json(out / "run.json", _describe(params, tables, outcomes))


def _save_archive(path: Path, content: dict[str, np.ndarray]) -> None:
    # np.savez takes names as keywords, which a source called "file" would collide with.
    with ZipFile(path, "w") as archive:
        for name, values in content.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values)


def _convergence(outcome: dict[str, Any]) -> Row:
    return {name: outcome.get(name) for name in _CONVERGENCE}


def _hyperparameters(outcomes: dict[Key, Any]) -> Iterator[Row]:
    for (method, depth), outcome in outcomes.items():
        score = outcome.get("score", "rmse")
        yield {
            "method": method,
            "depth": depth,
            **{name: outcome.get(name) for name in (*_SETTINGS, "w_scale", "drift")},
            **_convergence(outcome),
            "trials": len(outcome["trials"]),
            "diverged": sum(trial["state"] == "diverged" for trial in outcome["trials"]),
            "seconds": outcome["seconds"],
            "validation_rmse": None,
            "initial_validation_rmse": None,
        } | {
            f"validation_{score}": min(outcome["validation"]),
            f"initial_validation_{score}": outcome["validation"][0]
            if outcome["training"]
            else None,
        }


def _trials(outcomes: dict[Key, Any]) -> Iterator[Row]:
    for (method, depth), outcome in outcomes.items():
        for number, trial in enumerate(outcome["trials"]):
            columns = {name: trial[name] for name in ("state", "value", "seconds", *_SETTINGS)}
            yield {"method": method, "depth": depth, "trial": number, **columns}


def _is_published_lista(params: Params, name: str, experiment: Experiment) -> bool:
    """The paper's has fixed thresholds, and one α for all sources."""
    method = params.methods[name]
    is_fixed = params.encoder_of(name) == "lista" and not method.options.get("learn_thresholds", 1)
    return is_fixed and (method.shared_alpha or not experiment.is_mixture)


def _describe(params: Params, tables: Tables, outcomes: dict[Key, Any]) -> dict[str, Any]:
    files, run = tables.test.files, params.run
    experiment = params.experiments[files.experiment]
    return {
        "experiment": files.experiment,
        "description": experiment.description,
        "published": experiment.published and experiment.published.name,
        "constraint": experiment.constraint,
        "budget": run.budget,
        "seed": run.seed,
        "methods": run.methods,
        "encoders": {method: params.encoder_of(method) for method in run.methods},
        "optimizers": {
            method: outcome["optimizer"]
            for (method, _), outcome in outcomes.items()
            if "optimizer" in outcome
        },
        "published_listas": [m for m in run.methods if _is_published_lista(params, m, experiment)],
        "depths": sorted(run.depths),
        **{key: files.meta[key] for key in ("features", "patch", "signals")},
        "sources": [
            {
                "name": each.name,
                "atoms": each.stop - each.start,
                "alpha": each.alpha,
                "weighted": experiment.sources[each.name].weights is not None,
                "optimal_sparsity": tables.optimal_sparsity[each.name],
                **files.meta["sources"][each.name],
            }
            for each in tables.test.dictionary.sources
        ],
        "targets": read_json(files.path("codes/meta.json")),
    }
