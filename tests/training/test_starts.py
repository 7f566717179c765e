import numpy as np
import pytest

import lsalsa
from lsalsa.training.starts import live_start, starved


def ista(alpha):
    return lsalsa.make_encoder("ista", lsalsa.Dictionary(np.eye(4), alpha, sources=SOURCES), 1)


SOURCES, SIGNALS = {"a": 2, "b": 2}, np.array([[1.0, 2, 3, 4]])


def test_a_source_is_starved_by_its_own_share_of_non_zeros():
    assert starved(ista([2.5, 3.5]), SIGNALS, SIGNALS, 0) == ["a"]
    assert starved(ista([2.5, 3.5]), SIGNALS, SIGNALS, 0.6) == ["a", "b"]
    assert starved(ista([9, 9]), SIGNALS, 0 * SIGNALS, 0.6) == []


def test_only_the_starved_source_gets_a_lower_alpha():
    space = {"alpha.a": [0.1, 1.5, 2.5, 3.5], "alpha.b": [0.1, 3.5]}
    start = {"alpha.a": 3.5, "alpha.b": 3.5}
    found = live_start(lambda point: ista(list(point.values())), space, start, SIGNALS, SIGNALS)
    assert found == {"alpha.a": 1.5, "alpha.b": 3.5}


def test_train_warns_of_an_encoder_that_cannot_learn(single, signals):
    with pytest.warns(lsalsa.ConvergenceWarning, match="every code to zero"):
        lsalsa.train(lsalsa.make_encoder("lista", single, 1, alpha=1e6), signals, max_steps=2)
