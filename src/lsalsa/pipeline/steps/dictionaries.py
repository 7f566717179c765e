"""Each source's dictionary: learned, a DCT, or the user's own."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from lsalsa import storage
from lsalsa.data.tables import TableOptions, read_table
from lsalsa.devices import choose_device
from lsalsa.dictionary import Dictionary
from lsalsa.errors import InputError
from lsalsa.files import write_json
from lsalsa.pipeline.artifacts import ROOT, Artifacts
from lsalsa.pipeline.dependencies import entry
from lsalsa.pipeline.keep import kept_dictionary, origin_of
from lsalsa.pipeline.params import Params, Source
from lsalsa.pipeline.resume import saved_progress
from lsalsa.progress import Checkpoint
from lsalsa.solvers.alpha import choose_alpha
from lsalsa.solvers.dct import dct_atoms
from lsalsa.solvers.learning import learn_dictionary

#: The most numbers that learning holds in memory: 400 MB.
_SAMPLE_ENTRIES = 100_000_000


def make_dictionary(params: Params, name: str) -> None:
    files, sources = Artifacts(name, params.replica), params.experiments[name].sources
    settings = entry(params, "dictionary", name)
    named = [key for each in sources.values() for key in (each.dictionary, each.weights)]
    given = [Path(path) for key, path in sorted(params.inputs.items()) if key in named]
    write_json(files.dictionary_origin, origin_of(settings, [*files.data_arrays(), *given]))
    out, kept = files.path("dictionary.safetensors"), kept_dictionary(params, files)
    if kept and kept.take(out):
        return
    inputs = [files.path("data"), ROOT / "_inputs"]
    with saved_progress(f"dictionary@{files.name}", settings, inputs) as folder:
        parts = {}
        for key, source in sources.items():
            if not (done := folder / f"{key}.safetensors").exists():
                checkpoint = Checkpoint(folder / f"{key}.pt")
                storage.save(_for_source(params, files, key, source, checkpoint), done)
            parts[key] = storage.load(done)
            print(f"{name}, {key}: {parts[key]}")
        storage.save(Dictionary.concat(parts), out)


def _for_source(
    params: Params, files: Artifacts, key: str, source: Source, checkpoint: Checkpoint
) -> Dictionary:
    width, seed = files.meta["features"], params.run.seed
    rows = np.random.default_rng(seed).permutation(files.usable(key))
    signals = files.source(key, "train")
    constraint = params.experiments[files.experiment].constraint
    weights = read_weights(params, source)
    if source.dictionary is None:
        learned = learn_dictionary(
            signals[np.sort(rows[: _SAMPLE_ENTRIES // width])],
            source.atoms,
            source.alpha,
            **params.budget.dictionary.model_dump(),
            constraint=constraint,
            seed=seed,
            device=choose_device(params.trainer.accelerator),
            progress=True,
            checkpoint=checkpoint,
        )
        if weights is None:
            return learned
        atoms = learned.atoms
    elif source.dictionary == "dct":
        atoms = dct_atoms(width, source.atoms, square=files.meta["patch"] is not None)
    else:
        atoms = _read_atoms(Path(params.inputs[source.dictionary]), key, source.dictionary_table)
        if atoms.shape != (source.atoms or len(atoms), width):
            raise InputError(
                f"inputs.{source.dictionary} has shape {atoms.shape}, but {key} needs "
                f"({source.atoms or 'n_atoms'}, {width}); give one atom a row, "
                "or set dictionary_table.transpose"
            )
    if weights is not None and len(weights) != len(atoms):
        raise InputError(f"{key} has {len(weights)} weights for {len(atoms)} atoms; give each one")
    alpha = source.alpha
    if alpha == "auto":
        alpha = choose_alpha(atoms, signals[rows[:2000]], constraint=constraint, weights=weights)
    return Dictionary(atoms, alpha, constraint=constraint, weights=weights)


def read_weights(params: Params, source: Source) -> np.ndarray | None:
    if not isinstance(source.weights, str):
        return None if source.weights is None else np.array(source.weights)
    table = read_table(params.inputs[source.weights], transpose=False)
    for note in table.notes:
        print(f"{source.weights}: {note}")
    if min(table.values.shape) > 1 or (table.values < 0).any():
        raise InputError(
            f"inputs.{source.weights} must be one row or column of numbers, none of them negative"
        )
    return table.values.ravel()


def _read_atoms(path: Path, key: str, options: TableOptions) -> np.ndarray:
    if path.suffix.lower() != ".safetensors":
        table = read_table(path, **asdict(options))
        for note in table.notes:
            print(f"{key}: {note}")
        return table.values
    model = storage.load(path)
    dictionary: Dictionary = getattr(model, "dictionary", model)
    spans = {each.name: each.span for each in dictionary.sources}
    if len(spans) > 1 and key not in spans:
        raise InputError(f"{path} has the sources {list(spans)}; give {key} one of those names")
    if dictionary.constraint or dictionary.weights is not None:
        print(f"{key}: the model lends only its atoms; params.yaml sets constraint and weights")
    return dictionary.atoms[spans.get(key, slice(None))]
