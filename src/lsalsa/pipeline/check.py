"""The checks of params.yaml that need more than its schema."""

import importlib.util
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from lsalsa.datasets.catalog import DATASETS
from lsalsa.devices import choose_device
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.registry import METHODS, make_encoder
from lsalsa.errors import InputError
from lsalsa.pipeline import ROOT
from lsalsa.pipeline.params import Experiment, Params, Source
from lsalsa.pipeline.schema import invalid
from lsalsa.pipeline.steps.dictionaries import read_weights

#: Rows of the result files that a method's name would be mistaken for.
_RESERVED = ("zero", "optimal", "linear", "true")
#: What a source can name that no input replaces.
_BUILT_IN = ("digits", "photos", "dct", "folders")


def check_params(params: Params) -> None:
    """Raise one error that names every key at fault."""
    faults = [*_check_methods(params), *_check_hardware(params), *_check_inputs(params)]
    faults += _check_keep(params)
    for name in params.run.experiments:
        experiment = params.experiments[name]
        if len({source.casefold() for source in experiment.sources}) < len(experiment.sources):
            faults.append(f"experiments.{name}.sources: two names differ only in case; rename one")
        for method in dict(params.cells(name)):
            kind = METHODS.get(params.encoder_of(method)) if method in params.methods else None
            if kind and experiment.constraint not in kind.constraints:
                faults.append(
                    f"experiments.{name}.constraint: {method} cannot serve it; leave out either"
                )
        for key, source in experiment.sources.items():
            found = [
                *_check_source(params, experiment, source),
                *_check_weights(params, experiment, source),
            ]
            faults += [f"experiments.{name}.sources.{key}.{fault}" for fault in found]
    if faults:
        raise invalid(faults)


def _check_inputs(params: Params) -> Iterator[str]:
    for name, path in params.inputs.items():
        if name in _BUILT_IN:
            yield f"inputs.{name}: this name means something built in; choose another"
        if not Path(path).exists():
            yield f"inputs.{name}: {path} does not exist; give its full path, without ~"
        for parent, folders, _ in os.walk(path):
            folders[:] = [folder for folder in folders if not folder.startswith(".")]
            for link in filter(Path.is_symlink, (Path(parent, folder) for folder in folders)):
                yield (
                    f"inputs.{name}: {link} links to a folder, where DVC would see no change; "
                    "copy that folder, or link its files"
                )


def _check_keep(params: Params) -> Iterator[str]:
    if params.keep is None:
        return
    folder = Path(params.keep).resolve()
    nearest = next(filter(Path.exists, (folder, *folder.parents)))
    if params.keep.startswith("~"):
        yield f"keep: give the full path of {params.keep}, without ~"
    elif not nearest.is_dir() or not os.access(nearest, os.W_OK):
        yield f"keep: {nearest} is no folder that can be written to; name another"
    for place in (str(ROOT), "reports", "src", "stages", *params.inputs.values()):
        if folder.is_relative_to(Path(place).resolve()):
            yield f"keep: DVC clears or watches what is in {place}; name a folder outside it"


def _check_methods(params: Params) -> Iterator[str]:
    tiny = Dictionary(np.eye(2), 1.0, sources={"first": 1, "second": 1})
    if params.run.separator_depths and "separator" not in params.methods:
        yield "methods.separator: this key is missing; add it, or empty run.separator_depths"
    for name, method in params.methods.items():
        if name in _RESERVED:
            yield f"methods.{name}: the report keeps this name for a reference; choose another"
        if (name == "separator") != (params.encoder_of(name) == "separator"):
            yield f"methods.{name}.encoder: only methods.separator is the separator"
        if searched := {"alpha", "mu", "depth"} & set(method.options):
            yield f"methods.{name}.options.{min(searched)}: set this under space or run.depths"
            continue
        try:
            make_encoder(params.encoder_of(name), tiny, 1, **method.options)
        except InputError as error:
            yield f"methods.{name}: {error}"


def _check_hardware(params: Params) -> Iterator[str]:
    devices = params.trainer.devices
    try:
        device = choose_device(params.trainer.accelerator)
    except InputError as error:
        yield f"trainer.accelerator: {error}"
    else:
        present = {"cuda": torch.cuda.device_count(), "mps": 1}.get(device.type)
        needed = max(devices) + 1 if isinstance(devices, list) else devices
        if isinstance(devices, list) and present is None:
            yield "trainer.devices: a list names GPUs, and none is in use; give a count"
        elif present and isinstance(needed, int) and needed > present:
            yield f"trainer.devices: {devices} asks for more GPUs than the {present} here"
    if params.workers.address == "local":
        return
    if params.trainer.accelerator in ("gpu", "cuda") and not params.workers.gpus:
        yield "workers.gpus: 0 hides the cluster's GPUs; raise it, or use the accelerator auto"
    if not importlib.util.find_spec("ray"):
        yield "workers.address: a cluster needs Ray; run `pip install '.[ray]'`, or set it to local"


def _check_weights(params: Params, experiment: Experiment, source: Source) -> Iterator[str]:
    if isinstance(source.weights, str) and source.weights not in params.inputs:
        yield f"weights: {source.weights!r} is not under inputs; name a file there, or give a list"
        return
    try:
        weights = read_weights(params, source)
    except InputError as error:
        yield f"weights: {error}"
        return
    # Otherwise only the data can tell.
    known = experiment.patch and source.dictionary in (None, "dct")
    atoms = source.atoms or (known and (experiment.patch or 0) ** 2)
    if weights is not None and not weights.any():
        yield "weights: none is above 0, so alpha would do nothing; raise one, or remove this key"
    elif weights is not None and atoms and len(weights) != atoms:
        yield f"weights: there are {len(weights)} for {atoms} atoms; give each atom one"


def _check_source(params: Params, experiment: Experiment, source: Source) -> Iterator[str]:
    for key, built_in in (("data", DATASETS), ("dictionary", ("dct",)), ("labels", ("folders",))):
        if (name := getattr(source, key)) not in (None, *built_in, *params.inputs):
            yield f"{key}: {name!r} is neither under inputs nor one of {', '.join(built_in)}"
    sharing = [other for other in experiment.sources.values() if other.data == source.data]
    if source.test_images != sharing[0].test_images:
        yield (
            f"test_images: sources that share {source.data} must agree on this, "
            "or one would train on what another tests on"
        )
    patch = experiment.patch
    if source.data in DATASETS and source.labels:
        yield f"labels: {source.data} brings its own; remove this key"
    if patch is None:
        if source.data in DATASETS or source.size or source.pad or source.labels == "folders":
            yield "data: images need a patch size; set patch in this experiment"
        return
    if source.size and source.size + 2 * source.pad < patch:
        yield f"size: {source.size} is too small for patches of {patch}; raise it, or lower patch"
    if (
        source.dictionary == "dct"
        and source.atoms
        and math.isqrt(source.atoms) ** 2 != source.atoms
    ):
        yield f"atoms: a DCT of patches needs a square number, not {source.atoms}"
