import pytest

import lsalsa
from lsalsa.training.tasks import MatchCodes


@pytest.fixture
def examples(single, sparse_signals):
    signals = sparse_signals(single.atoms, 600)
    return signals, lsalsa.solve(single, signals).codes


@pytest.fixture
def task(examples):
    return MatchCodes([part[:499] for part in examples], [part[499:] for part in examples])
