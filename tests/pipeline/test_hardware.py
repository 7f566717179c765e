"""Stages on other devices. The meta device stands in for a GPU: it has shapes, and no values."""

import json
import shutil
from unittest import mock

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

from lsalsa import arrays
from lsalsa.encoders.base import Encoder
from lsalsa.pipeline import ahead
from lsalsa.pipeline.steps import clocking, dictionaries, evaluate, targets, trials
from lsalsa.training import trainer

META = torch.device("meta")


class OneDevice(TorchFunctionMode):
    """Refuses to mix devices, as a GPU does, and notes where products are taken."""

    def __init__(self):
        super().__init__()
        self.products = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        devices = {each.device for each in args if isinstance(each, torch.Tensor) and each.ndim}
        assert len(devices) <= 1 or function.__name__ in ("to", "_has_compatible_shallow_copy_type")
        if "mm" in function.__name__ or "matmul" in function.__name__:
            self.products |= devices
        return function(*args, **(kwargs or {}))


class Reached(Exception):
    pass


@pytest.fixture
def elsewhere(project, monkeypatch):
    for module in (ahead, dictionaries, evaluate, targets, trials, clocking, trainer):
        monkeypatch.setattr(module, "choose_device", {"gpu": META}.__getitem__)
    # Choosing where a search starts reads the values of codes, and these have none.
    monkeypatch.setattr(trials.Trials, "live_start", lambda *_: None)
    return project.set({"trainer.accelerator": "gpu"})


@pytest.mark.parametrize(
    ("stage", "owner", "name", "device"),
    [
        (["dictionary"], dictionaries, "learn_dictionary", lambda call: call.kwargs["device"]),
        (["codes"], targets, "solve", lambda call: call.args[1].device),
        (["search", "fista", 1], Encoder, "encode", lambda call: call.args[0].atoms.device),
        (["search", "lsalsa", 1], trials.Task, "validate", lambda call: call.args[1].atoms.device),
    ],
)
def test_work_is_handed_to_the_chosen_device(elsewhere, stage, owner, name, device):
    with (
        mock.patch.object(owner, name, autospec=True, side_effect=Reached) as spy,
        pytest.raises(Reached),
    ):
        elsewhere.stage(stage[0], "tiny", *stage[1:])
    assert device(spy.call_args) == META


def test_evaluation_stays_on_the_device(elsewhere, monkeypatch):
    real = arrays.to_numpy
    monkeypatch.setattr(
        arrays, "to_numpy", lambda x: np.ones(x.shape) if getattr(x, "is_meta", 0) else real(x)
    )
    monkeypatch.setattr(arrays, "check_finite", lambda *_: None)
    monkeypatch.setattr(evaluate, "Lsalsa", type(None))  # Its spectra need values.
    with OneDevice() as mode:
        elsewhere.stage("evaluate", "tiny")
    assert META in mode.products


def test_timing_runs_on_the_device_and_waits_for_it(elsewhere, monkeypatch):
    monkeypatch.setattr(arrays, "check_finite", lambda *_: None)
    monkeypatch.setattr(clocking, "solve", lambda _, signals: signals @ signals.T)
    with mock.patch("lsalsa.evaluation.timing.synchronize") as wait, OneDevice() as mode:
        elsewhere.stage("timing", "tiny")
    assert META in mode.products
    assert {call.args for call in wait.call_args_list} == {(META,)}


@pytest.mark.gpu
def test_a_gpu_gives_the_errors_of_the_cpu(project, finished):
    project.set({"trainer.accelerator": "gpu"})
    for stage in (["codes"], ["search", "lsalsa", 1], ["evaluate"], ["timing"]):
        project.stage(stage[0], "tiny", *stage[1:])
    np.testing.assert_allclose(project.table("results").rmse, finished.table("results").rmse, 0.05)
    assert (
        json.loads((project / "artifacts/tiny/timing/hardware.json").read_text())["device"] != "cpu"
    )


def test_two_processes_train_like_one_and_write_once(project):
    stage, result = "search@tiny-lsalsa-1", "artifacts/tiny/encoders/lsalsa-1/result.json"
    # SOAP's eigenbases magnify the rounding in which the two differ.
    project.set({"methods.lsalsa.optimizer": "adam"}).stage("search", "tiny", "lsalsa", 1)
    one = json.loads((project / result).read_text())
    shutil.rmtree(project / "artifacts/_progress")
    project.set({"trainer.devices": 2, "trainer.strategy": "ddp"})
    project.run("dvc", "repro", "check")
    project.run("dvc", "repro", "--force", "--single-item", stage)
    two = json.loads((project / result).read_text())
    for curve in ("validation", "training"):
        np.testing.assert_allclose(two[curve], one[curve], rtol=1e-4)
    writes = project.writes()
    assert writes[f"{stage} spawned"] == 2
    assert writes[f"{stage} progress/final-0.pt"] == len(two["training"]) == 3
    assert writes[f"{stage} artifacts/tiny/encoders/.partial-lsalsa-1/model.safetensors"] == 1
