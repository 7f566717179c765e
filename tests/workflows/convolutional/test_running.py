"""Whole recordings and images, and the stream."""

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa import InputError, InputWarning
from lsalsa.workflows.convolutional import images, recordings

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=3001)


def stacked(parts):
    return np.stack(list(parts.values()))


@pytest.mark.parametrize("shape", [(1001,), (75, 101)])
def test_tiles_leave_no_seam(make_network, monkeypatch, shape):
    monkeypatch.setattr(images, "TILE", 30)
    monkeypatch.setattr(recordings, "TILE", 90)
    network, mixture = make_network(len(shape)), RNG.random(shape, np.float32)
    whole = network(torch.tensor(mixture[None]))[:, 0].detach()
    np.testing.assert_allclose(stacked(lsalsa.separate(network, mixture)), whole, atol=1e-5)
    codes = network.codes(network.fold(torch.tensor(mixture[None])))[0].flatten(1).T.detach()
    np.testing.assert_allclose(lsalsa.encode(network, mixture), codes, atol=1e-5)


@pytest.mark.parametrize("rate", [250, 500, 44_100 / 10])
def test_tiles_leave_no_seam_at_another_rate(make_network, monkeypatch, rate):
    network = make_network(1, rate=360.0)
    whole = stacked(lsalsa.separate(network, NOISE, rate=rate))
    monkeypatch.setattr(recordings, "TILE", 60)
    np.testing.assert_allclose(
        stacked(lsalsa.separate(network, NOISE, rate=rate)), whole, atol=1e-4
    )
    np.testing.assert_allclose(whole.sum(0), NOISE, atol=1e-12)


def test_another_rate_gives_the_parts_of_the_same_sound(make_network):
    network = make_network(1, rate=100.0)

    def sound(rate):
        return np.sin(2 * np.pi * np.outer(np.arange(10 * rate) / rate, [3, 7.7])).sum(1)

    own, faster = (lsalsa.separate(network, sound(r), rate=r)["fast"] for r in (100, 200))
    ignored = lsalsa.separate(network, sound(200))["fast"]
    errors = [np.std((each[::2] - own)[200:-200]) / own.std() for each in (faster, ignored)]
    assert errors[0] < 0.15 < 0.5 < errors[1]


def test_rates_that_cannot_be_served_are_named(make_network):
    with pytest.raises(InputError, match="too far from the model's 360 Hz"):
        lsalsa.separate(make_network(1, rate=360.0), NOISE, rate=44_100)
    with pytest.warns(InputWarning, match="examples stated no rate"):
        lsalsa.separate(make_network(1), NOISE, rate=100)
    with pytest.raises(InputError, match="is for recordings"):
        lsalsa.separate(make_network(2), np.ones((4, 4)), rate=100)


@pytest.mark.parametrize("unit", [1e-30, 1e-6, 1e9])
def test_parts_follow_the_units_and_an_offset_goes_to_the_remainder(make_network, unit):
    network = make_network(1)
    plain, moved = (lsalsa.separate(network, each) for each in (NOISE, unit * (NOISE + 1e6)))
    np.testing.assert_allclose(moved["fast"] / unit, plain["fast"], atol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [1, 5, 500])
def test_silence_gives_silence(make_network, length):
    parts = stacked(lsalsa.separate(make_network(1, rate=360.0), np.zeros(length), rate=250))
    np.testing.assert_array_equal(parts, np.zeros((2, length)))


def test_channels_go_one_by_one_along_either_axis(make_network):
    network, pair = make_network(1), np.stack([NOISE, NOISE[::-1] ** 2])
    alone = [lsalsa.separate(network, each)["fast"] for each in pair]
    np.testing.assert_array_equal(lsalsa.separate(network, pair)["fast"], alone)
    np.testing.assert_array_equal(lsalsa.separate(network, pair.T)["fast"].T, alone)
    np.testing.assert_array_equal(lsalsa.separate(network, list(pair))["fast"], alone)
    assert isinstance(lsalsa.separate(network, torch.tensor(NOISE))["fast"], torch.Tensor)


def test_gaps_and_clipping_are_named_and_gaps_stay(make_network):
    network, gap = make_network(1, rate=100.0), (np.arange(len(NOISE)) // 10 == 150)
    with pytest.warns(InputWarning, match=r"10 samples .* gaps, from sample 1,500 \(15.00 s\)"):
        parts = lsalsa.separate(network, np.ma.array(NOISE, mask=gap), rate=100)
    np.testing.assert_array_equal(np.isnan(stacked(parts)), [gap, gap])
    whole = lsalsa.separate(network, NOISE)["fast"]
    np.testing.assert_allclose(parts["fast"][:1400], whole[:1400], atol=1e-5)
    with pytest.warns(InputWarning, match="7 samples .* clipped.* from sample 40"):
        lsalsa.separate(network, np.where((np.arange(3001) - 40) // 7 == 0, 9, NOISE))


def test_a_denoiser_of_bytes_gives_bytes_and_signed_noise(make_network):
    network = make_network(2, ("signal", "noise"), noise=0.1, bounded=True)
    image = RNG.integers(256, size=(9, 11, 3), dtype=np.uint8)
    parts = lsalsa.separate(network, image)
    assert (parts["signal"].dtype, parts["noise"].dtype) == (np.uint8, np.int16)
    assert parts["noise"].min() < 0
    np.testing.assert_array_equal(parts["signal"] + parts["noise"], image)


@pytest.mark.parametrize("size", [1, 7, 64, 5000])
@pytest.mark.parametrize("shape", [(301,), (301, 2), (3,)])
def test_a_stream_equals_the_offline_result_after_a_fixed_delay(make_network, size, shape):
    network, mixture = make_network(1), RNG.normal(size=shape)
    stream = lsalsa.Stream(network)
    for _ in range(2):
        blocks = []
        for start in range(0, len(mixture), size):
            blocks.append(stacked(stream.push(mixture[start : start + size])))
            taken = min(start + size, len(mixture))
            assert sum(each.shape[1] for each in blocks) == max(0, taken - stream.delay)
        joined = np.concatenate([*blocks, stacked(stream.flush())], axis=1)
        np.testing.assert_allclose(joined, stacked(lsalsa.separate(network, mixture)), atol=1e-5)


def test_a_stream_refuses_what_it_cannot_take_and_goes_on(make_network):
    network = make_network(1, rate=360.0)
    with pytest.raises(InputError, match="runs at the model's 360 Hz"):
        lsalsa.Stream(network, rate=250)
    with pytest.raises(InputError, match="needs a model of recordings"):
        lsalsa.Stream(make_network(2))
    stream = lsalsa.Stream(network)
    stream.push(NOISE[:10])
    with pytest.raises(InputError, match="sample 11 is NaN"):
        stream.push([0, np.nan])
    with pytest.raises(InputError, match="keep the channels the same"):
        stream.push(np.ones((4, 2)))
    np.testing.assert_allclose(sum(stream.flush().values()), NOISE[:10])
