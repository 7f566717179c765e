"""The μ that ``fit`` trains an encoder from."""

import numpy as np

import lsalsa
from lsalsa.workflows.imitation import train_encoder


def test_on_atoms_as_alike_as_spectra_a_trial_finds_a_lower_mu():
    rng = np.random.default_rng(0)
    atoms = 1 + 0.1 * rng.normal(size=(32, 24))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    amounts = rng.random((2200, 32)) * (rng.random((2200, 32)) < 0.1)
    training, held = np.split((amounts @ atoms).astype(np.float32), [2000])
    dictionary = lsalsa.Dictionary(atoms, 0.001)
    optimal = lsalsa.solve(dictionary, held).codes

    # One step fewer leaves no room for the trial.
    tried, untried = (
        train_encoder("lsalsa_plus", dictionary, 3, training, held, max_steps=steps, seed=0)
        for steps in (1000, 999)
    )
    assert tried.options["mu"] < untried.options["mu"]
    errors = [np.linalg.norm(each.encode(held) - optimal) for each in (tried, untried)]
    assert errors[0] < 0.8 * errors[1], errors
