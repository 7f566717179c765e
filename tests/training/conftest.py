import pytest

import lsalsa
from lsalsa.training.tasks import MatchCodes


@pytest.fixture(
    params=[
        ("lista", {}),
        ("lista", {"learn_thresholds": False}),
        ("lsalsa", {}),
        ("lsalsa", {"symmetric": True}),
        ("lsalsa_plus", {"feasible_start": False}),
        ("lsalsa_plus", {"feasible_start": True}),
    ],
    ids=str,
)
def make_folded(request, perturb):
    """Each kind of learned encoder that folds, moved away from its start."""
    method, options = request.param
    return lambda *given: perturb(lsalsa.make_encoder(method, *given, **options))


@pytest.fixture
def examples(single, sparse_signals):
    signals = sparse_signals(single.atoms, 600)
    return signals, lsalsa.solve(single, signals).codes


@pytest.fixture
def task(examples):
    return MatchCodes([part[:499] for part in examples], [part[499:] for part in examples])
