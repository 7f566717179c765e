"""Model files: safetensors, with one JSON document in the metadata. See docs/file-formats.md."""

import json
import os
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from lsalsa.arrays import check_count
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder, SignalFormat
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import Architecture, Mixing
from lsalsa.encoders.registry import make_encoder
from lsalsa.errors import InputError
from lsalsa.files import atomic

#: The newest that is read. A model is written in the oldest version that holds it whole.
FORMAT_VERSION = 4
_OPTIONS_OF_2 = {"feasible_start", "unbiased"}
_KEY, _ATOMS, _WEIGHTS = "lsalsa", "dictionary.atoms", "dictionary.weights"
_MOST_REACH = 1 << 16


def save(model: Encoder | ConvSeparator | Dictionary, path: str | os.PathLike[str]) -> None:
    """Write an encoder, a separator or a dictionary, with all that is needed to use it."""
    if not isinstance(model, Encoder | ConvSeparator | Dictionary):
        raise InputError(f"save takes an encoder or a Dictionary, not {type(model).__name__}")
    header, tensors = _of_filters(model) if isinstance(model, ConvSeparator) else _of_atoms(model)
    if not isinstance(model, Dictionary):
        tensors |= {name: value.cpu().contiguous() for name, value in model.state_dict().items()}
        header |= {"method": model.method, "signal_format": asdict(model.signal_format)}
    with atomic(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, {_KEY: json.dumps(header)}))


def _of_filters(model: ConvSeparator) -> tuple[dict[str, Any], dict[str, Tensor]]:
    sizes, mixing = asdict(model.architecture), asdict(model.mixing)
    header, tensors = _of_atoms(model.dictionary) if model.dictionary else ({}, {})
    return header | {"format_version": 3, "architecture": sizes, "mixing": mixing}, tensors


def _of_atoms(model: Encoder | Dictionary) -> tuple[dict[str, Any], dict[str, Tensor]]:
    dictionary = model.dictionary if isinstance(model, Encoder) else model
    tensors = {_ATOMS: torch.tensor(dictionary.atoms)}
    header: dict[str, Any] = {
        "format_version": 1,
        "sources": [
            {"name": each.name, "atoms": each.stop - each.start, "alpha": each.alpha}
            for each in dictionary.sources
        ],
    }
    options = dict(model.options) if isinstance(model, Encoder) else {}
    options = {name: value for name, value in options.items() if value or name not in _OPTIONS_OF_2}
    if (
        _OPTIONS_OF_2 & options.keys()
        or dictionary.constraint is not None
        or dictionary.weights is not None
    ):
        header |= {"format_version": 2, "constraint": dictionary.constraint}
    if dictionary.weights is not None:
        tensors[_WEIGHTS] = torch.tensor(dictionary.weights)
    if isinstance(model, Encoder):
        header |= {"depth": model.depth, "options": options}
        if not model.folds:
            header["format_version"] = 4
    return header, tensors


def load(path: str | os.PathLike[str]) -> Any:
    """Read what :func:`save` wrote: an encoder, a separator or a dictionary, on the CPU."""
    header, tensors = _read(Path(path))
    try:
        if header.get("method") == ConvSeparator.method:
            return _build_network(header, tensors)
        return _build(header, tensors)
    except (KeyError, TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{path} is damaged ({error}); copy it again or refit it") from None


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    if not path.is_file():
        raise InputError(f"there is no model file {path}; check the path")
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})[_KEY])
            version = check_count(header["format_version"], "format_version")
            names = file.keys() if version <= FORMAT_VERSION else []
            tensors = {name: file.get_tensor(name) for name in names}
    except safetensors.SafetensorError as error:
        raise InputError(
            f"{path} is truncated or is not a model file ({error}); copy it again or refit it"
        ) from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path} was not written by lsalsa; use a file from lsalsa.save") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, but this lsalsa reads up to "
            f"{FORMAT_VERSION}; upgrade lsalsa"
        )
    return header, tensors


class _Blank(Dictionary):
    """Skips the factorisations behind weights that the file is about to replace."""

    lipschitz = 1.0

    @cached_property
    def gram(self) -> Tensor:
        return torch.zeros(self.n_atoms, self.n_atoms, dtype=torch.float64)

    def splitting(self, mu: float) -> Tensor:
        return self.gram


def _take_problem(header: dict[str, Any], tensors: dict[str, Tensor]) -> dict[str, Any]:
    return {
        "atoms": tensors.pop(_ATOMS),
        "alpha": [source["alpha"] for source in header["sources"]],
        "sources": {source["name"]: source["atoms"] for source in header["sources"]},
        "constraint": header["constraint"]
        if header["format_version"] == 2
        else header.get("constraint"),
        "weights": tensors.pop(_WEIGHTS, None),
    }


def _build(header: dict[str, Any], tensors: dict[str, Tensor]) -> Encoder | Dictionary:
    problem = _take_problem(header, tensors)
    dictionary = Dictionary(**problem)
    if "method" not in header:
        return dictionary
    # Checked before building, since a wrong size could ask for any amount of memory.
    layers, (n_atoms, n_features) = header["depth"] + 1, dictionary.atoms.shape
    name, shape = {
        "lista_cpss": ("entry", (layers, n_features, n_atoms)),
        "alista": ("gram", (n_atoms, n_atoms)),
    }.get(header["method"], ("mixing", (n_atoms, n_atoms)))
    if tensors[name].shape != shape:
        raise ValueError("its matrices do not match its dictionary")
    layered = header["method"] in ("lsalsa_plus", "separator")
    if layered and tensors["log_thresholds"].shape != (layers, n_atoms):
        raise ValueError("its layers do not match its depth")
    if header["method"] == "separator":
        width = (len(dictionary.sources) - 1) * dictionary.n_features
        if tensors["linear"].shape != (dictionary.n_features, width):
            raise ValueError("its linear path does not match its dictionary")
    _check_finite(tensors)
    # A file that does not name the start has none, whatever new encoders get.
    options = {"feasible_start": False} if header["method"] == "lsalsa_plus" else {}
    options |= header["options"]
    encoder = make_encoder(header["method"], _Blank(**problem), header["depth"], **options)
    encoder.dictionary = dictionary
    encoder.to(tensors[name].dtype).load_state_dict(tensors)
    encoder.signal_format = _signal_format(header, dictionary)
    return encoder


def _build_network(header: dict[str, Any], tensors: dict[str, Tensor]) -> ConvSeparator:
    sizes, mixing = dict(header["architecture"]), dict(header["mixing"])
    sizes["dilations"], mixing["sources"] = tuple(sizes["dilations"]), tuple(mixing["sources"])
    if len(sizes["dilations"]) > len(tensors):
        raise ValueError("its layers do not match its depth")
    # With no memory behind it, since a wrong size could ask for any amount.
    with torch.device("meta"):
        network = ConvSeparator(Architecture(**sizes), Mixing(**mixing))
    if "sources" in header:
        network.dictionary = Dictionary(**_take_problem(header, tensors))
    shapes = {name: weight.shape for name, weight in tensors.items()}
    if shapes != {name: weight.shape for name, weight in network.state_dict().items()}:
        raise ValueError("its filters do not match its sizes")
    if network.reach > _MOST_REACH:
        raise ValueError("its filters reach too far")
    _check_finite(tensors)
    network.to(tensors["entry.weight"].dtype).to_empty(device="cpu").load_state_dict(tensors)
    network.signal_format = _signal_format(header, network.dictionary)
    return network


def _check_finite(tensors: dict[str, Tensor]) -> None:
    if not all(value.isfinite().all() for value in tensors.values()):
        raise ValueError("its weights hold NaN or infinity")


def _signal_format(header: dict[str, Any], dictionary: Dictionary | None) -> SignalFormat:
    described = header["signal_format"]
    patch, (black, white), columns = (described[key] for key in ("patch", "pixel_range", "columns"))
    if patch is not None:
        width = check_count(patch, "patch") ** 2
        if dictionary and width != dictionary.n_features:
            raise ValueError("its patch size does not match its dictionary")
    if columns is not None and (
        not isinstance(columns, list) or not all(isinstance(name, str) for name in columns)
    ):
        raise ValueError("its column names are not a list of names")
    return SignalFormat(
        patch, (float(black), float(white)), None if columns is None else tuple(columns)
    )
