import json
import sys

import numpy as np
import onnx
import onnxruntime
import pytest
import torch

import lsalsa
from lsalsa.encoders.base import SignalFormat
from lsalsa.encoders.registry import METHODS
from lsalsa.export import export_onnx


def model(method, sources, depth=3):
    rng = np.random.default_rng(0)
    atoms = rng.normal(size=(sum(sources.values()), 9)) / 3
    encoder = lsalsa.make_encoder(method, lsalsa.Dictionary(atoms, 0.1, sources=sources), depth)
    with torch.no_grad():
        for weight in encoder.parameters():
            weight += torch.tensor(0.03 * rng.normal(size=weight.shape))
    return encoder


@pytest.mark.parametrize("depth", [1, 3])
@pytest.mark.parametrize("method", [name for name, kind in METHODS.items() if kind.folds])
def test_runtime_gives_the_reference_codes_and_parts_at_any_batch_size(method, depth, tmp_path):
    encoder = model(method, {"codes": 5, "signals": 4, "encré": 3}, depth)
    names = export_onnx(encoder, tmp_path / "m.onnx")
    onnx.checker.check_model(tmp_path / "m.onnx", full_check=True)
    runtime = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    assert names == ["codes", "source_codes", "source_signals", "source_encré"]
    for batch in (0, 1, 37):
        signals = np.random.default_rng(batch).normal(size=(batch, 9)).astype(np.float32)
        codes, *parts = runtime.run(names, {"signals": signals})
        np.testing.assert_allclose(codes, encoder(torch.tensor(signals)).detach(), atol=1e-4)
        np.testing.assert_allclose(parts, list(encoder.separate(signals).values()), atol=1e-4)
    assert codes.any() and not codes.all()


def test_one_source_gives_codes_alone_and_keeps_its_format(tmp_path):
    encoder = model("lsalsa_plus", {"signal": 6}).double()
    encoder.signal_format = SignalFormat(3, (1.0, 0.0))
    assert export_onnx(encoder, tmp_path / "m.onnx") == ["codes"]
    metadata = onnxruntime.InferenceSession(tmp_path / "m.onnx").get_modelmeta().custom_metadata_map
    expected = {"patch": 3, "pixel_range": [1, 0], "columns": None}
    assert json.loads(metadata["signal_format"]) == expected


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(lsalsa.InputError, match=r"lsalsa\[onnx\]"):
        export_onnx(model("ista", {"signal": 6}), tmp_path / "m.onnx")
