"""Tables that are read a few rows at a time."""

import pickle

import numpy as np
import pytest

from lsalsa.signals.rows import Mixtures, Stored, Subset, detached

VALUES = np.random.default_rng(0).random((500, 8))
FIRST, SECOND = np.array([4, 4, 0, 9]), np.array([1, 2, 3, 499])


@pytest.fixture
def mixtures(tmp_path):
    np.save(tmp_path / "source.npy", VALUES)
    return Mixtures([Subset(Stored(tmp_path / "source.npy"), rows) for rows in (FIRST, SECOND)])


@pytest.mark.parametrize("at", [slice(1, 3), slice(0, 0), np.array([3, 0, 3])])
def test_a_mixture_is_the_sum_of_the_rows_that_it_names(mixtures, at):
    assert (mixtures.shape, len(mixtures)) == ((4, 8), 4)
    np.testing.assert_array_equal(mixtures[at], (VALUES[FIRST] + VALUES[SECOND])[at])


def test_rows_travel_as_a_path_unless_detached(mixtures, tmp_path):
    expected = mixtures[:]
    assert len(pickle.dumps(mixtures)) < VALUES.nbytes / 10
    sent = pickle.dumps(detached(mixtures))
    (tmp_path / "source.npy").unlink()
    np.testing.assert_array_equal(pickle.loads(sent)[:], expected)
