"""Device placement. The meta device stands in for a GPU: it holds shapes, and no values."""

from unittest import mock

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import lsalsa
from lsalsa import arrays
from lsalsa.devices import choose_device, synchronize
from lsalsa.encoders.plan import TorchRunner
from lsalsa.training.tasks import MatchCodes, MinimizeObjective, RecoverSources


@pytest.fixture
def hardware(monkeypatch):
    def pretend(*kinds):
        monkeypatch.setattr(torch.cuda, "is_available", lambda: "cuda" in kinds)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: "mps" in kinds)

    return pretend


@pytest.mark.parametrize(
    ("present", "asked", "chosen"),
    [
        ([], "auto", "cpu"),
        (["mps"], "auto", "mps"),
        (["cuda", "mps"], "auto", "cuda"),
        (["cuda"], "gpu", "cuda"),
        (["cuda"], "cpu", "cpu"),
    ],
)
def test_a_gpu_is_taken_when_there_is_one(hardware, present, asked, chosen):
    hardware(*present)
    assert choose_device(asked) == torch.device(chosen)


@pytest.mark.parametrize("asked", ["gpu", "cuda", "mps", "tpu"])
def test_a_missing_accelerator_is_refused(hardware, asked):
    hardware()
    with pytest.raises(lsalsa.InputError, match=r"use one of auto, cpu$"):
        choose_device(asked)


def test_only_a_gpu_is_waited_for_and_it_is_the_one_named():
    with mock.patch("torch.cuda.synchronize") as wait:
        synchronize(torch.device("cpu"))
        synchronize(torch.device("cuda:1"))
    wait.assert_called_once_with(torch.device("cuda:1"))


class OneDevice(TorchFunctionMode):
    """Refuses to mix devices, as a GPU does. Some meta operations would let it pass."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        tensors = [each for each in args if isinstance(each, torch.Tensor) and each.ndim]
        assert len({each.device for each in tensors}) <= 1, function
        return function(*args, **(kwargs or {}))


def test_encoding_and_losses_stay_on_the_encoders_device(any_method, mixture):
    encoder = lsalsa.make_encoder(any_method, mixture, 2)
    encoder.encode(np.ones((1, 13)))
    assert isinstance(encoder.to("meta").runner(), TorchRunner)
    signals = torch.empty(5, 13, device="meta")
    with OneDevice():
        codes = encoder.encode(signals)
        results = [
            codes,
            *encoder.split(signals, encoder(signals)),
            MatchCodes([], []).losses(encoder, [signals, codes]),
            MinimizeObjective([], []).losses(encoder, [signals]),
            RecoverSources([], []).losses(encoder, [signals, signals]),
        ]
    assert codes.shape == (5, 21)
    assert all(result.is_meta for result in results)


def test_without_float64_the_gap_is_that_of_the_rounded_codes(
    mixture, signals, certificate, monkeypatch
):
    assert arrays.precise_dtype(torch.device("mps")) == torch.float32
    monkeypatch.setattr(arrays, "precise_dtype", lambda device: torch.float32)
    signals = torch.tensor(signals).float()
    with pytest.warns(lsalsa.ConvergenceWarning):
        best = lsalsa.solve(mixture, signals, tol=1e-11)
    assert best.codes.dtype == best.gap.dtype == torch.float32
    expected = certificate(mixture, signals.numpy(), best.codes.numpy())
    np.testing.assert_allclose(best.gap, expected, rtol=1e-5, atol=1e-12)
    np.testing.assert_allclose(mixture.duality_gap(signals, best.codes), expected, atol=1e-5)


@pytest.mark.gpu
def test_a_gpu_encodes_like_the_cpu(any_method, mixture, signals, perturb):
    encoder, device = perturb(lsalsa.make_encoder(any_method, mixture)), choose_device("gpu")
    expected = encoder.encode(signals)
    codes = encoder.to(device).encode(torch.tensor(signals).float().to(device))
    assert codes.device.type == device.type
    np.testing.assert_allclose(codes.cpu(), expected, atol=1e-3)
    np.testing.assert_allclose(encoder.encode(signals), expected, atol=1e-3)


@pytest.mark.gpu
def test_a_gpu_learns_atoms_and_gets_certified_codes(signals, certificate):
    signals = torch.tensor(signals).float().to(choose_device("gpu"))
    dictionary = lsalsa.learn_dictionary(signals, 10, 0.1, steps=5)
    codes = lsalsa.solve(dictionary, signals, tol=1e-4).codes
    assert codes.device == signals.device
    assert certificate(dictionary, signals.cpu().numpy(), codes.cpu().numpy()).max() <= 1e-4


def test_no_product_is_written_into_a_slice(single, signals, monkeypatch):
    """Under macOS 14, MPS gets that wrong without a word."""
    targets = []

    class Watch(TorchFunctionMode):
        def __torch_function__(self, function, types, args=(), kwargs=None):
            if function.__name__ in ("mm", "addmm_"):
                targets.append((kwargs or {}).get("out", args[0]))
            return function(*args, **kwargs or {})

    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 21 * 30)
    with Watch():
        TorchRunner(lsalsa.make_encoder("salsa", single, 2).fold())(signals)
    assert [len(target) for target in targets] == [30] * 3 + [10] * 3
    assert all(target._base is None for target in targets)


@pytest.mark.parametrize(
    ("asked", "device", "devices"),
    [("cpu", "cpu", 1), ("auto", "cuda", 1), ("cuda:1", "cuda:1", [1])],
)
@pytest.mark.parametrize("caller", ["workflows.fitting", "estimators.sparse_encoder"])
def test_fit_learns_and_trains_where_it_is_told(hardware, signals, caller, asked, device, devices):
    hardware("cuda")
    atoms = lsalsa.Dictionary(np.eye(13), 0.1)
    with (
        mock.patch("torch.cuda.device_count", return_value=2),
        mock.patch(f"lsalsa.{caller}.learn_dictionary", return_value=atoms) as learn,
        mock.patch("lsalsa.workflows.imitation.train") as train,
    ):
        if caller == "workflows.fitting":
            lsalsa.fit(signals, device=asked)
        else:
            lsalsa.SparseEncoder(device=asked).fit(signals)
    assert learn.call_args.kwargs["device"] == torch.device(device)
    assert train.call_args.kwargs["accelerator"] == torch.device(device).type
    assert train.call_args.kwargs["devices"] == devices


@pytest.mark.parametrize(("asked", "said"), [("cuda", "not available"), ("cpu:3", "no device")])
def test_fit_refuses_a_device_that_is_not_there(hardware, signals, asked, said):
    hardware()
    with pytest.raises(lsalsa.InputError, match=said):
        lsalsa.fit(signals, device=asked)
