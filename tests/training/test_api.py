import os

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa.encoders.ridge import fit_ridge
from lsalsa.training import api

SHORT = {"max_steps": 60, "epochs": 2, "batch_size": 64, "accelerator": "cpu"}


def test_the_seed_decides_the_weights(single, examples):
    first, again, other = (
        lsalsa.train(lsalsa.make_encoder("lista", single, 2), *examples, seed=seed, **SHORT).mixing
        for seed in (3, 3, 4)
    )
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


def test_without_codes_the_objective_of_new_signals_falls(single, examples, sparse_signals):
    new = sparse_signals(single.atoms, 200, seed=9)
    best = single.objective(new, lsalsa.solve(single, new).codes).mean()
    encoder = lsalsa.make_encoder("lsalsa_plus", single, 1)
    before = single.objective(new, encoder.encode(new)).mean()
    assert lsalsa.train(encoder, torch.tensor(examples[0]), **SHORT) is encoder
    assert single.objective(new, encoder.encode(new)).mean() - best < 0.8 * (before - best)


@pytest.mark.parametrize("method", ["lista", "lsalsa_plus"])
@pytest.mark.parametrize(("data", "atoms"), [(2.0**30, 1), (2.0**-30, 1), (1, 2.0**10)])
def test_training_is_blind_to_scale(single, examples, method, data, atoms):
    def trained_codes(data, atoms):
        scaled = lsalsa.Dictionary(single.atoms * atoms, single.alpha * data * atoms)
        signals, codes = examples[0] * data, examples[1] * data / atoms
        encoder = lsalsa.train(lsalsa.make_encoder(method, scaled, 2), signals, codes, **SHORT)
        return encoder.encode(signals) * atoms / data

    np.testing.assert_allclose(trained_codes(data, atoms), trained_codes(1, 1), atol=5e-3)


def test_divergence_warns_and_keeps_the_first_weights(single, examples):
    encoder = lsalsa.make_encoder("lsalsa", single, 5)
    before = encoder.encode(examples[0])
    with pytest.warns(lsalsa.ConvergenceWarning, match="lower the learning_rate"):
        lsalsa.train(encoder, *examples, optimizer="sgd", learning_rate=1e3, **SHORT)
    np.testing.assert_array_equal(encoder.encode(examples[0]), before)


def test_all_zero_signals_train_to_finite_weights(single):
    encoder = lsalsa.make_encoder("lsalsa_plus", single, 1)
    lsalsa.train(encoder, np.zeros((5, 13)), np.zeros((5, 21)), **SHORT)
    assert not encoder.encode(np.zeros((1, 13))).any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signals": np.ones((8, 12))}, "12 features"),
        ({"signals": np.full((8, 13), np.nan)}, "NaN or infinity"),
        ({"signals": np.ones((0, 13))}, "no signals"),
        ({"signals": np.ones((1, 13)), "codes": None}, "one signal"),
        ({"codes": np.ones((7, 21))}, "8 signals came with 7 codes"),
        ({"codes": np.full((8, 21), np.inf)}, "codes hold NaN"),
        ({"validation": np.ones((8, 13))}, "must be a pair"),
        ({"max_step": 3}, "no option 'max_step'"),
        ({"optimizer": "lbfgs"}, "no optimizer"),
        ({"learning_rate": 0}, "learning_rate"),
        ({"decay": 1.5}, "decay"),
        ({"tolerance": -1}, "tolerance"),
        ({"threshold_step": 0}, "threshold_step"),
        ({"drift": -1, "optimizer": "soap"}, "drift"),
        ({"drift": 4}, "adam has no drift"),
        ({"accelerator": "abacus"}, "abacus"),
        ({"accelerator": "cpu", "devices": 0}, "devices=0"),
        ({"precision": "12-true"}, "12-true"),
        ({"strategy": "hope"}, "hope"),
    ],
)
def test_mistakes_are_named(single, change, message):
    arguments = {"signals": np.ones((8, 13)), "codes": np.ones((8, 21)), **change}
    with pytest.raises(lsalsa.InputError, match=message):
        lsalsa.train(lsalsa.make_encoder("lista", single, 1), **arguments)


def test_a_solver_cannot_be_trained(single, examples):
    with pytest.raises(lsalsa.InputError, match="fista has nothing to learn"):
        lsalsa.train(lsalsa.make_encoder("fista", single), *examples)


@pytest.fixture(params=[2, 3])
def separation(request, unit_atoms, sparse_signals):
    """A separator, and clean signals of its sources to train, to validate and to test."""
    atoms = {name: unit_atoms(12, 20, seed) for seed, name in enumerate("abc"[: request.param])}
    joined = lsalsa.Dictionary.concat({n: lsalsa.Dictionary(a, 0.05) for n, a in atoms.items()})
    splits = [
        {n: sparse_signals(a, count, [count, ord(n)]) for n, a in atoms.items()}
        for count in (2000, 300, 500)
    ]
    return lsalsa.make_encoder("separator", joined, 3), *splits


def ridge_parts(training, validation, mixtures):
    ridge = fit_ridge(list(training.values()), list(validation.values()))
    return np.stack(ridge.split(torch.tensor(mixtures).float()))


def test_a_separator_starts_at_ridge(separation):
    separator, training, validation, test = separation
    mixtures = sum(test.values())
    lsalsa.train(separator, training, validation=validation, max_steps=1, learning_rate=1e-9)
    parts = np.stack(list(separator.separate(mixtures).values()))
    expected = ridge_parts(training, validation, mixtures)
    assert np.linalg.norm(parts - expected) < 0.03 * np.linalg.norm(expected)


def test_a_separator_beats_ridge_with_parts_that_add_up(separation):
    separator, training, validation, test = separation
    truth = np.stack(list(test.values()))
    lsalsa.train(separator, training, max_steps=200, epochs=2)
    parts = separator.separate(truth.sum(0))
    assert list(parts) == list(test)
    np.testing.assert_allclose(sum(parts.values()), truth.sum(0), atol=1e-5)
    linear = np.linalg.norm(ridge_parts(training, validation, truth.sum(0)) - truth)
    assert np.linalg.norm(np.stack(list(parts.values())) - truth) < 0.85 * linear


def test_a_few_held_out_signals_still_make_many_mixtures(mixture, signals):
    sources = {"ink": signals[:20], "photo": signals[20:]}
    _, held = api._source_examples(lsalsa.make_encoder("separator", mixture), sources, sources, 0)
    assert len(np.unique(sum(held), axis=0)) > 300


def test_a_separator_wants_its_sources_by_name(mixture, signals):
    separator = lsalsa.make_encoder("separator", mixture)
    with pytest.raises(lsalsa.InputError, match="for each of"):
        lsalsa.train(separator, {"ink": signals})
    with pytest.raises(lsalsa.InputError, match="leave out the codes"):
        lsalsa.train(separator, {"ink": signals, "photo": signals}, np.ones((40, 21)))


def test_an_encoder_that_starts_with_empty_codes_says_why_it_cannot_learn(single, examples):
    encoder = lsalsa.make_encoder("lsalsa_plus", single, 1, alpha=1e3)
    with pytest.warns(lsalsa.ConvergenceWarning, match="lower alpha or a higher mu"):
        lsalsa.train(encoder, *examples, **SHORT)


@pytest.mark.parametrize(
    "job",
    [
        {"SLURM_NTASKS": "4", "SLURM_JOB_NAME": "job", "SLURM_PROCID": "2", "SLURM_LOCALID": "2"},
        {"TORCHELASTIC_RUN_ID": "a", "WORLD_SIZE": "4", "RANK": "3", "LOCAL_RANK": "1"},
        dict.fromkeys(["LSB_JOBID", "LSB_DJOB_RANKFILE", "JSM_NAMESPACE_LOCAL_RANK"], "1")
        | {"JSM_NAMESPACE_SIZE": "4"},
    ],
)
def test_a_schedulers_variables_change_nothing_and_stay(single, examples, job, monkeypatch):
    def weights():
        return lsalsa.train(lsalsa.make_encoder("lista", single, 1), *examples, **SHORT).mixing

    alone = weights()
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    assert torch.equal(weights(), alone)
    assert job.items() <= os.environ.items()


@pytest.mark.parametrize(
    ("codes", "options"),
    [(False, {"loss": "both"}), (True, {"loss": "l1"}), (True, {"saturate": 1})],
)
def test_a_loss_that_does_not_apply_is_refused(single, examples, codes, options):
    with pytest.raises(lsalsa.InputError, match="loss is one of"):
        lsalsa.train(lsalsa.make_encoder("lista", single), *examples[: 1 + codes], **options)
