import numpy as np
import pytest

import lsalsa
from lsalsa import InputError, InputWarning
from lsalsa.signals.channels import Channel, Channels
from lsalsa.workflows.convolutional.examples import recording_examples

SMALL = {"atoms": 16, "depth": 2}
NOISE = np.random.default_rng(0).normal(size=4000)
PICTURES = list(np.random.default_rng(0).random((3, 20, 20), np.float32))


@pytest.mark.parametrize("unit", [1e-6, 3e4])
def test_it_beats_the_best_linear_filter_in_any_unit(ticks_and_drift, unit):
    ticks, drift = ticks_and_drift(60_000)
    sources, reports = {"ticks": unit * ticks, "drift": unit * drift}, []
    model = lsalsa.fit(
        sources, kind="recording", rate=100, steps=150, report=reports.append, **SMALL
    )
    decibels = {name: each["ticks"] for name, each in reports[0].scores.decibels.items()}
    assert decibels["the mixture"] + 5 < decibels["best linear filter"]
    assert decibels["best linear filter"] + 2 < decibels["conv_separator"]
    ticks, drift = ticks_and_drift(20_000, seed=1)
    error = lsalsa.separate(model, unit * (ticks + drift))["ticks"] / unit - ticks
    measured = 10 * np.log10(np.mean(ticks**2) / np.mean(error**2))
    assert measured == pytest.approx(decibels["conv_separator"], abs=1.5)
    assert model.mixing.rate == 100


@pytest.mark.filterwarnings("ignore::lsalsa.InputWarning")
@pytest.mark.parametrize("white", [1, 1000])
def test_a_denoiser_learns_from_clean_images_alone(white):
    rng = np.random.default_rng(0)
    *clean, unseen = (white * np.kron(rng.random((8, 8)), np.ones((9, 9))) for _ in range(9))
    model = lsalsa.fit(clean, kind="image", noise=0.1 * white, steps=60, **SMALL)
    noise = rng.normal(0, 0.1 * white, unseen.shape)
    parts = lsalsa.separate(model, unseen + noise)
    assert list(parts) == ["signal", "noise"]
    assert np.std(parts["signal"] - unseen) < 0.7 * noise.std()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "conv_separator"),
        ({"method": "conv_separator", "atoms": 8}, "conv_separator"),
        ({"method": "separator", "patch": 4}, "separator"),
        ({"patch": 4}, "separator"),
    ],
)
def test_images_get_filters_unless_patches_are_asked_for(options, method):
    sources = {"a": PICTURES, "b": [each / 2 for each in PICTURES]}
    assert lsalsa.fit(sources, kind="image", steps=1, depth=1, **options).method == method


def test_examples_come_to_one_rate_and_one_unit():
    def tone(rate, unit, size):
        samples = size * np.sin(2 * np.pi * 5 * np.arange(20 * rate) / rate)
        return Channels((Channel(samples, "tone", rate, unit=unit),))

    given = {"a": [tone(200, "mV", 1), tone(200, "mV", 1), tone(125, "uV", 1000)], "b": NOISE}
    examples = recording_examples(given, None, 200, 0)
    own, _, converted = examples.training.sources[0].examples
    np.testing.assert_allclose(converted[100:], own[100:], atol=1e-3)


def test_no_sample_is_in_two_groups():
    examples = recording_examples({"a": np.arange(1000.0) - 500}, 1.0, None, 0)
    groups = (examples.training, examples.validation, examples.test)
    samples = np.concatenate([piece for each in groups for piece in each.sources[0].examples])
    np.testing.assert_allclose(samples * examples.unit, np.arange(1000) - 500, atol=1e-3)


def test_gaps_are_left_out_of_training():
    with pytest.warns(InputWarning, match="100 samples .* gaps"):
        examples = recording_examples({"a": np.insert(NOISE, 2000, [np.nan] * 100)}, 1.0, None, 0)
    assert np.isfinite(examples.training(np.random.default_rng(0), 50)).all()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"a": NOISE, "b": np.zeros(4000)}, {}, "source b are zero or silent"),
        ({"a": NOISE, "b": NOISE[:20]}, {}, "source b has 20 samples"),
        ({"a": NOISE, "b": NOISE}, {"steps": 1, "seconds": 1}, "give one"),
        ({"a": NOISE, "b": NOISE}, {"patch": 4}, "no use for `patch`"),
        ({"a": NOISE, "b": NOISE}, {"method": "separator"}, "only a conv_separator"),
        ({"a": NOISE, "b": np.ones((50, 60))}, {}, "along either axis"),
        (NOISE, {}, "two or more sources"),
        (NOISE, {"noise": -1}, "`noise`"),
        (np.where(np.arange(4000) % 900, NOISE, -1e30), {"noise": 1}, "marks for no data"),
        (PICTURES, {"kind": "image", "noise": 25}, "give `noise=0.098`"),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        lsalsa.fit(data, **{"kind": "recording"} | options)


def test_many_flawed_examples_make_few_warnings():
    examples = [np.insert(NOISE, 100, [np.nan] * count) for count in range(8)]
    with pytest.warns(InputWarning) as caught:
        recording_examples({"a": examples}, 1.0, None, 0)
    starts = [str(each.message).partition(" of ")[0] for each in caught]
    assert starts[:3] == ["7 samples", "6 samples", "5 samples"]
    assert starts[3:] == ["4 more channels have gaps or look clipped, in 10 samples in all"]
