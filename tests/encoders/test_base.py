import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import torch

import lsalsa
from lsalsa import arrays
from lsalsa.encoders.base import SignalFormat


def take_a_fused_step(encoder):
    encoder(torch.ones(1, 13)).sum().backward()
    torch.optim.Adam(encoder.parameters(), lr=0.01, fused=True).step()


def edit_one_entry(encoder):
    with torch.no_grad():
        encoder.mixing[3, 5] += 0.5


def move_to_shared_memory_and_edit(encoder):
    encoder.share_memory().mixing.data.mul_(0.9)


def halved(encoder):
    return {name: value / 2 for name, value in encoder.state_dict().items()}


CHANGES = {
    "optimizer": take_a_fused_step,
    "one entry": edit_one_entry,
    "shared memory": move_to_shared_memory_and_edit,
    "through data": lambda e: e.log_thresholds.data.add_(1),
    "new data": lambda e: setattr(e.entry, "data", e.entry.data * 2),
    "new parameter": lambda e: setattr(e, "entry", torch.nn.Parameter(e.entry * 2)),
    "constant": lambda e: e.threshold.mul_(2),
    "loaded": lambda e: e.load_state_dict(halved(e)),
    "assigned": lambda e: e.load_state_dict(halved(e), assign=True),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_fast_path_follows_the_weights(single, signals, change):
    encoder, batch = lsalsa.make_encoder("lsalsa_plus", single, 2), torch.tensor(signals).float()
    before = encoder.encode(batch)
    CHANGES[change](encoder)
    assert not torch.allclose(encoder(batch), before, atol=1e-2)
    torch.testing.assert_close(encoder.encode(batch), encoder(batch))


def test_weights_that_have_moved_are_not_read_at_their_old_address(single, monkeypatch):
    encoder = lsalsa.make_encoder("lista", single)
    runner = encoder.runner()
    assert encoder.runner() is runner
    monkeypatch.setattr(encoder._folded, "_read_values", lambda: pytest.fail("read freed memory"))
    assert encoder.share_memory().runner() is not runner


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
def test_a_copy_follows_its_own_weights(single, signals, perturb, duplicate):
    encoder, batch = lsalsa.make_encoder("lsalsa", single, 2), torch.tensor(signals).float()
    before = encoder.encode(batch)
    other = perturb(duplicate(encoder))
    torch.testing.assert_close(other.encode(batch), other(batch))
    assert torch.equal(encoder.encode(batch), before)


def test_inference_mode_leaves_nothing_that_hinders_training(single, signals):
    batch = torch.tensor(signals).float()
    with torch.inference_mode():
        expected = lsalsa.make_encoder("lsalsa_plus", single, 2).encode(batch)
    encoder = lsalsa.make_encoder("lsalsa_plus", single, 2)
    with torch.inference_mode():
        assert torch.equal(encoder.encode(batch), expected)
    take_a_fused_step(encoder)
    torch.testing.assert_close(encoder.encode(batch), encoder(batch))


@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.parametrize("zeros", [np.zeros, torch.zeros])
def test_empty_batches_and_zero_signals_work(any_method, mixture, zeros, count):
    encoder, signals = lsalsa.make_encoder(any_method, mixture), zeros((count, 13))
    results = [encoder.encode(signals), *encoder.separate(signals).values()]
    assert [tuple(each.shape) for each in results] == [(count, 21), (count, 13), (count, 13)]
    assert all(type(each) is type(signals) and not each.any() for each in results)


@pytest.mark.parametrize("call", ["encode", "separate", "solve"])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.ones(13), r"reshape\(1, -1\)"),
        (np.ones((2, 13, 1)), "must be 2-D"),
        (np.ones((2, 12)), "12 features but the dictionary has 13"),
        (np.ones((2, 13), complex), "real numbers"),
        (torch.ones((2, 13), dtype=torch.cfloat), "real numbers"),
        ([["a"] * 13], "real numbers"),
        ([[1.0] * 13, [1.0]], "rows of one length"),
        ([[1.0] * 13, [1.0] * 12 + [np.nan]], "row 1, column 12"),
        (torch.full((1, 13), torch.inf), "row 0, column 0"),
    ],
)
def test_bad_signals_are_explained(single, call, given, message):
    encoder = lsalsa.make_encoder("salsa", single)
    with pytest.raises(lsalsa.InputError, match=message):
        lsalsa.solve(single, given) if call == "solve" else getattr(encoder, call)(given)


def test_each_part_is_its_own_atoms_times_its_own_code(mixture, signals, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 150)
    encoder = lsalsa.make_encoder("salsa_plus", mixture)
    codes, parts = encoder.encode(signals), encoder.separate(signals)
    np.testing.assert_allclose(parts["ink"], codes[:, :9] @ mixture.atoms[:9], atol=1e-5)
    np.testing.assert_allclose(parts["photo"], codes[:, 9:] @ mixture.atoms[9:], atol=1e-5)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float16, torch.int64, None])
def test_a_call_takes_what_encode_takes(any_method, mixture, signals, dtype):
    encoder, whole = lsalsa.make_encoder(any_method, mixture, 2), np.round(3 * signals)
    given = whole if dtype is None else torch.tensor(whole).to(dtype)
    np.testing.assert_allclose(encoder(given).detach(), encoder.encode(whole), atol=1e-4)
    with pytest.raises(lsalsa.InputError, match="12 features"):
        encoder(given[:, 1:])


def test_a_gradient_reaches_signals_of_float64():
    signals = torch.tensor([[2.0, 0.05]], dtype=torch.float64, requires_grad=True)
    lsalsa.make_encoder("ista", lsalsa.Dictionary(np.eye(2), 0.1), 1)(signals).sum().backward()
    assert signals.grad.tolist() == [[1, 0]]


def test_labels_of_columns_are_used_or_named_and_masks_refused():
    encoder = lsalsa.make_encoder("ista", lsalsa.Dictionary(np.eye(2), 1), 1)
    frame = pd.DataFrame({"b": [3.0], "a": [5.0]})
    with pytest.warns(lsalsa.InputWarning, match="labels"):
        assert encoder.encode(frame).tolist() == [[2, 4]]
    encoder.signal_format = SignalFormat(columns=("a", "b"))
    for call in (encoder, encoder.encode, lambda rows: encoder.separate(rows)["signal"]):
        assert call(frame).tolist() == [[4, 2]]
        for masked in (np.ma.masked_equal(frame, 3), [np.ma.masked_equal([3.0, 5], 3)]):
            with pytest.raises(lsalsa.InputError, match="masked values"):
                call(masked)


def test_off_the_compiled_path_a_change_that_leaves_no_record_is_followed(single, signals):
    """As after a fused optimiser's step on a GPU, where torch runs the plan too."""
    encoder = lsalsa.make_encoder("lista", single, 1).bfloat16()
    assert encoder.encode(signals).any()
    encoder.log_threshold.data += 20
    assert not encoder.encode(signals).any()
