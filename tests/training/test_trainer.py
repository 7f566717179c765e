import copy
import math
from dataclasses import replace

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa.progress import Checkpoint
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.tasks import MatchCodes
from lsalsa.training.trainer import fit

CPU = Hardware("cpu")
SHORT = Recipe(max_steps=40, epochs=4, batch_size=64)


def held_out_rmse(encoder, task):
    signals, codes = task.validation
    return np.sqrt(np.mean((encoder.encode(signals) - codes) ** 2))


def assert_same_weights(one, other, tolerance=0):
    torch.testing.assert_close(one.state_dict(), other.state_dict(), rtol=0, atol=tolerance)


@pytest.mark.parametrize("method", ["lista", "lsalsa", "lsalsa_plus"])
def test_history_runs_from_the_untrained_error_to_that_of_the_kept_weights(single, task, method):
    encoder = lsalsa.make_encoder(method, single, 2)
    before = held_out_rmse(encoder, task)
    history = fit(encoder, task, replace(SHORT, learning_rate=0.03), CPU)
    assert (history.state, history.steps, len(history.training)) == ("complete", 40, 4)
    assert history.validation[0] == pytest.approx(before, rel=1e-4)
    assert min(history.validation) == pytest.approx(held_out_rmse(encoder, task), rel=1e-4)
    assert min(history.validation) < 0.97 * before


def test_the_best_epoch_is_kept_rather_than_the_last(single, task):
    signals, codes = task.training
    overshooting = MatchCodes([signals, 3 * codes], task.validation)
    encoder = lsalsa.make_encoder("lista", single, 1)
    recipe = Recipe("sgd", 0.02, max_steps=100, epochs=10, batch_size=64, patience=10)
    history = fit(encoder, overshooting, recipe, CPU)
    assert min(history.validation) < 0.98 * min(history.validation[0], history.validation[-1])
    assert held_out_rmse(encoder, task) == pytest.approx(min(history.validation), rel=1e-4)


def test_misleading_data_stop_early_and_leave_the_encoder_as_it_came(single, task):
    signals, codes = task.training
    misleading = MatchCodes([signals, -codes], task.validation)
    encoder = lsalsa.make_encoder("lista", single, 1)
    original = copy.deepcopy(encoder)
    recipe = Recipe("sgd", 0.01, max_steps=50, epochs=10, patience=2)
    history = fit(encoder, misleading, recipe, CPU)
    assert (history.state, history.steps) == ("complete", 15)
    assert_same_weights(encoder, original)


def test_a_settled_loss_stops_training(single, task):
    recipe = Recipe("sgd", 1e-12, max_steps=None, epochs=10, batch_size=499)
    assert fit(lsalsa.make_encoder("lista", single, 1), task, recipe, CPU).steps == 2


def test_divergence_is_recorded_without_nan(single, task):
    encoder = lsalsa.make_encoder("lsalsa", single, 5)
    original = copy.deepcopy(encoder)
    history = fit(encoder, task, Recipe("sgd", 1e3, max_steps=50), CPU)
    assert (history.state, history.validation[1:]) == ("diverged", [math.inf])
    assert_same_weights(encoder, original)


def test_a_pruner_sees_the_trained_scores_and_ends_the_run(single, task):
    encoder = lsalsa.make_encoder("lista", single, 1)
    history = fit(encoder, task, SHORT, CPU, should_prune=lambda scores: len(scores) == 2)
    assert (history.state, history.steps) == ("pruned", 20)


def test_sgd_is_plain_descent_on_the_papers_loss_with_decay_after_each_epoch(single, task):
    encoder = lsalsa.make_encoder("lsalsa", single, 2)
    plain = copy.deepcopy(encoder)
    signals, codes = (torch.tensor(part).float() for part in task.training)
    for rate in (0.01, 0.005, 0.0025):
        plain.zero_grad()
        ((plain(signals) - codes).square().sum() / (2 * len(signals))).backward()
        with torch.no_grad():
            for weight in plain.parameters():
                weight -= rate * weight.grad
    recipe = Recipe("sgd", 0.01, decay=0.5, batch_size=499, max_steps=None, epochs=3)
    fit(encoder, task, recipe, CPU)
    assert_same_weights(encoder, plain, 1e-6)


@pytest.mark.parametrize("optimizer", ["adam", "sgd"])
@pytest.mark.parametrize("last_step", [3, 25])
def test_a_resumed_run_equals_an_uninterrupted_one(
    single, task, tmp_path, monkeypatch, optimizer, last_step
):
    recipe = Recipe(optimizer, max_steps=40, epochs=4, batch_size=64, decay=0.9)
    whole, cut, resumed = (lsalsa.make_encoder("lsalsa_plus", single, 2) for _ in range(3))
    expected = fit(whole, task, recipe, CPU)
    checkpoint, steps, draw = Checkpoint(tmp_path / "progress.pt"), [], MatchCodes.batch

    def failing_once(self, seed, step, size):
        if size == recipe.batch_size:  # Not the larger sample that damping looks at.
            steps.append(step)
            if len(steps) == last_step + 1:
                raise OSError("interrupted")
        return draw(self, seed, step, size)

    monkeypatch.setattr(MatchCodes, "batch", failing_once)
    with pytest.raises(OSError, match="interrupted"):
        fit(cut, task, recipe, CPU, checkpoint=checkpoint)
    for encoder in (resumed, cut):  # The second finds the run finished, and takes no step.
        assert fit(encoder, task, recipe, CPU, checkpoint=checkpoint) == expected
        assert_same_weights(encoder, whole)
    assert steps[last_step + 1 :] == list(range(last_step // 10 * 10, 40))


def test_two_processes_equal_one_even_on_batches_that_do_not_halve(single, task):
    recipe = Recipe(max_steps=12, epochs=3, batch_size=33, learning_rate=0.1)
    alone, shared = (lsalsa.make_encoder("lsalsa", single, 2) for _ in range(2))
    shared.encode(task.validation[0])
    expected = fit(alone, task, recipe, CPU)
    history = fit(shared, task, recipe, Hardware("cpu", devices=2))
    assert history.validation == pytest.approx(expected.validation, rel=1e-4)
    assert history.training == pytest.approx(expected.training, rel=1e-4)
    assert_same_weights(shared, alone, 1e-4)
    assert held_out_rmse(shared, task) == pytest.approx(min(expected.validation), rel=1e-4)


def test_automatic_devices_on_a_cpu_stay_in_this_process(single, task):
    seen = []
    encoder = lsalsa.make_encoder("lista", single, 1)
    fit(encoder, task, SHORT, Hardware("cpu", devices="auto"), should_prune=seen.append)
    assert len(seen) == 3


def test_mixed_precision_is_validated_in_the_precision_of_inference(single, task):
    full, mixed = (lsalsa.make_encoder("lsalsa_plus", single, 2) for _ in range(2))
    expected = fit(full, task, SHORT, CPU)
    history = fit(mixed, task, SHORT, Hardware("cpu", precision="bf16-mixed"))
    assert history.training != expected.training
    assert min(history.validation) == pytest.approx(min(expected.validation), rel=0.05)
    assert min(history.validation) == pytest.approx(held_out_rmse(mixed, task), rel=1e-5)


@pytest.mark.parametrize("precision", ["64-true", "bf16-true"])
def test_other_precisions_hand_back_float32_and_unrounded_atoms(single, task, precision):
    encoder = lsalsa.make_encoder("lista", single, 2)
    before = held_out_rmse(encoder, task)
    fit(encoder, task, SHORT, Hardware("cpu", precision=precision))
    assert encoder.mixing.dtype == torch.float32
    np.testing.assert_array_equal(encoder.atoms, single.atoms.astype(np.float32))
    assert held_out_rmse(encoder, task) < before


@pytest.mark.gpu
def test_a_gpu_trains_like_the_cpu_and_hands_the_encoder_back(single, task):
    on_cpu, on_gpu = (lsalsa.make_encoder("lsalsa_plus", single, 2) for _ in range(2))
    expected = fit(on_cpu, task, SHORT, CPU)
    history = fit(on_gpu, task, SHORT, Hardware("gpu"))
    assert history.validation == pytest.approx(expected.validation, rel=0.02)
    assert on_gpu.mixing.is_cpu
