import numpy as np
import pytest

import lsalsa
from lsalsa.training.module import EncoderModule
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.trainer import fit_stack


@pytest.mark.parametrize("optimizer", ["adam", "soap"])
@pytest.mark.parametrize("method", ["lista", "lsalsa_plus", "lista_cpss", "alista"])
def test_only_a_high_rate_meets_the_limit_on_a_thresholds_step(
    method, optimizer, single, task, monkeypatch
):
    encoders = [lsalsa.make_encoder(method, single, 2) for _ in range(2)]
    (name,) = (name for name in encoders[0].step_sizes() if "threshold" in name)
    start, natural = encoders[0].get_parameter(name).clone(), encoders[0].step_sizes()[name]
    moves = []

    def measure(_):
        moves.extend((each.get_parameter(name) - start).abs().max().item() for each in encoders)

    monkeypatch.setattr(EncoderModule, "after_optimizer_step", measure)
    recipes = [Recipe(optimizer, rate, max_steps=1) for rate in (0.1, 10)]
    fit_stack(encoders, task, recipes, Hardware("cpu"))
    # The first step has half the rate.
    assert moves == pytest.approx([0.1 * natural / 2, 0.12 / 2], rel=0.03)


def test_sgd_and_other_weights_have_no_limit():
    natural = {"entry": 0.5, "log_threshold": 0.5}
    assert Recipe("soap", 10).step_sizes(natural) == {"entry": 0.5, "log_threshold": 0.012}
    assert Recipe("soap", 10, threshold_step=None).step_sizes(natural) == natural
    assert Recipe("sgd", 10).step_sizes(natural) == {"entry": 1, "log_threshold": 1}


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_the_limit_saves_lista_from_a_rate_at_which_thresholds_run_away(
    seed, unit_atoms, sparse_signals
):
    atoms = unit_atoms(48, 32, seed) + 0.5
    dictionary = lsalsa.Dictionary(atoms / np.linalg.norm(atoms, axis=1, keepdims=True), 0.02)
    signals = sparse_signals(dictionary.atoms, 3000)
    codes = lsalsa.solve(dictionary, signals).codes

    def error(**options):
        encoder = lsalsa.make_encoder("lista", dictionary, 1)
        # Near a rate of 2, rounding decides whether they do.
        options |= {"optimizer": "soap", "learning_rate": 5, "max_steps": 300, "epochs": 1}
        lsalsa.train(encoder, signals, codes, **options)
        return np.linalg.norm(encoder.encode(signals) - codes)

    assert error() < 0.5 * error(threshold_step=None)


def test_reviving_is_short_under_a_drift():
    plain, drifting = Recipe("soap"), Recipe("soap", drift=4)
    assert plain.leak(1000, 20_000) > 0.4 and drifting.leak(1000, 20_000) == 0
    assert drifting.leak(100, 1000) == plain.leak(100, 1000) > 0


def test_a_drift_trains_further_at_a_rate_that_is_too_low(single, task):
    def error(drift):
        recipe = Recipe("soap", 0.003, max_steps=200, epochs=1, drift=drift)
        (history,) = fit_stack(
            [lsalsa.make_encoder("lista", single, 2)], task, [recipe], Hardware("cpu")
        )
        return history.validation[-1]

    assert error(8) < 0.9 * error(0)
