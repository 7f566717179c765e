import pickle

import numpy as np
import pytest

from lsalsa.signals.rows import Mixtures, Stored, Subset, detached
from lsalsa.training.recipe import Recipe
from lsalsa.training.tasks import MatchCodes, RecoverSources

ROWS = np.arange(50.0)[:, None]


def test_each_pass_shows_every_example_with_its_own_code_in_a_new_order():
    task = MatchCodes([ROWS, -ROWS], [])
    first, second = (
        np.concatenate([task.batch(0, step, 8) for step in steps], axis=1)[..., 0]
        for steps in (range(7), range(7, 14))
    )
    assert set(first[0]) == set(second[0]) == set(range(50))
    np.testing.assert_array_equal(first[0], -first[1])
    assert not np.array_equal(first, second)


def test_sources_are_paired_afresh_at_each_step():
    task = RecoverSources([ROWS, ROWS], [])
    pairs = np.concatenate([np.hstack(task.batch(0, step, 50)) for step in range(4)])
    assert len(np.unique(pairs, axis=0)) > 180


@pytest.mark.parametrize(
    ("max_steps", "lengths"), [(10, [3, 3, 4]), (2, [1, 1]), (None, [7, 7, 7])]
)
def test_epochs_share_out_the_steps(max_steps, lengths):
    schedule = Recipe(max_steps=max_steps, epochs=3, batch_size=8).schedule(50)
    assert [len(epoch) for epoch in schedule] == lengths
    assert [step for epoch in schedule for step in epoch] == list(range(sum(lengths)))


def test_stored_mixtures_travel_as_paths_unless_detached(tmp_path):
    table = np.random.default_rng(0).normal(size=(500, 20))
    np.save(tmp_path / "table.npy", table)
    stored, left, right = Stored(tmp_path / "table.npy"), np.array([4, 1, 4]), np.array([0, 9, 7])
    mixtures = Mixtures([Subset(stored, left), Subset(stored, right)])
    assert (len(mixtures), mixtures.shape) == (3, (3, 20))
    light, heavy = pickle.dumps(mixtures), pickle.dumps(detached(mixtures))
    assert len(light) < table.nbytes / 10
    np.testing.assert_array_equal(pickle.loads(light)[1:], (table[left] + table[right])[1:])
    del stored, mixtures
    (tmp_path / "table.npy").unlink()
    np.testing.assert_array_equal(pickle.loads(heavy)[:], table[left] + table[right])
