import json

import numpy as np
import pytest
import safetensors
import safetensors.torch
import torch

import lsalsa
from lsalsa.encoders.base import SignalFormat


@pytest.fixture
def path(tmp_path):
    return tmp_path / "modèle 1.safetensors"


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_an_encoder_comes_back_the_same(any_method, mixture, signals, perturb, path, dtype):
    encoder = perturb(lsalsa.make_encoder(any_method, mixture, 3, alpha=[0.05, 0.3]).to(dtype))
    encoder.signal_format = SignalFormat(None, (-1.0, 2.5), tuple("abcdefghijklλ"))
    lsalsa.save(encoder, path)
    loaded = lsalsa.load(path)
    assert (type(loaded), loaded.options) == (type(encoder), encoder.options)
    assert loaded.signal_format == encoder.signal_format
    assert loaded.dictionary.sources == mixture.sources
    assert torch.equal(loaded.dictionary.gram, mixture.gram)
    np.testing.assert_array_equal(loaded.encode(signals), encoder.encode(signals), strict=True)
    np.testing.assert_equal(loaded.separate(signals), encoder.separate(signals))


@pytest.mark.parametrize(
    ("method", "options", "learned"),
    [
        ("lsalsa", {"symmetric": True, "mu": 0.4}, ["mixing"]),
        ("lista", {"learn_thresholds": False}, ["entry", "mixing"]),
        ("salsa_plus", {"relaxation": 1.1}, []),
    ],
)
def test_options_survive(single, signals, perturb, path, method, options, learned):
    encoder = perturb(lsalsa.make_encoder(method, single, **options))
    lsalsa.save(encoder, path)
    loaded = lsalsa.load(str(path))
    assert [name for name, weight in loaded.named_parameters() if weight.requires_grad] == learned
    np.testing.assert_array_equal(loaded.encode(signals), encoder.encode(signals))


def test_a_dictionary_comes_back_the_same(either_dictionary, path):
    lsalsa.save(either_dictionary, path)
    loaded = lsalsa.load(path)
    assert loaded.sources == either_dictionary.sources
    np.testing.assert_array_equal(loaded.atoms, either_dictionary.atoms, strict=True)


@pytest.mark.parametrize("kept", [0, 5, 100, -1])
def test_a_truncated_file_is_refused_by_name(single, path, kept):
    lsalsa.save(single, path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(lsalsa.InputError, match=f"{path.name} is truncated"):
        lsalsa.load(path)


@pytest.mark.parametrize("metadata", [None, {"lsalsa": "{"}, {"lsalsa": "[]"}, {"lsalsa": "{}"}])
def test_another_programs_tensors_are_refused(path, metadata):
    safetensors.torch.save_file({"weight": torch.ones(2)}, path, metadata)
    with pytest.raises(lsalsa.InputError, match="not written by lsalsa"):
        lsalsa.load(path)


def test_missing_files_and_pickles_are_refused(path):
    with pytest.raises(lsalsa.InputError, match="no model file"):
        lsalsa.load(path)
    torch.save({"weight": torch.ones(2)}, path)
    with pytest.raises(lsalsa.InputError, match="not a model file"):
        lsalsa.load(path)


FORMAT = {"patch": None, "pixel_range": [0, 1], "columns": None}


@pytest.mark.parametrize(
    ("fields", "weights", "message"),
    [
        ({"format_version": 5}, {}, "version 5.*upgrade"),
        ({"format_version": 2, "constraint": "box"}, {}, "no constraint"),
        ({}, {"dictionary.weights": -torch.ones(21)}, "weight of atom 0"),
        ({"method": "other"}, {}, "no method 'other'"),
        ({"depth": 90_000}, {}, "match its depth"),
        ({"options": [1]}, {}, "damaged"),
        ({"sources": [{"name": "../up", "atoms": 21, "alpha": 1}]}, {}, "cannot name"),
        ({"signal_format": {**FORMAT, "patch": 4}}, {}, "patch size"),
        ({"signal_format": {**FORMAT, "columns": "abc"}}, {}, "column names"),
        ({"signal_format": {**FORMAT, "pixel_range": [0, 10**400]}}, {}, "damaged"),
        ({}, {"mixing": torch.ones(2, 2)}, "matrices"),
        ({}, {"linear": torch.ones(2, 2)}, "linear path"),
        ({}, {"gains": torch.ones(2)}, "damaged"),
        ({}, {"bias": torch.full((13,), torch.nan)}, "NaN"),
    ],
)
def test_a_newer_or_damaged_file_is_explained(mixture, path, fields, weights, message):
    lsalsa.save(lsalsa.make_encoder("separator", mixture), path)
    with safetensors.safe_open(path, "pt") as file:
        header = json.loads(file.metadata()["lsalsa"]) | fields
    tensors = safetensors.torch.load(path.read_bytes()) | weights
    safetensors.torch.save_file(tensors, path, {"lsalsa": json.dumps(header)})
    with pytest.raises(lsalsa.InputError, match=message):
        lsalsa.load(path)
