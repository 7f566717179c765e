import numpy as np
import pytest

from lsalsa.training.silence import silent_loss


def test_only_the_error_of_silent_atoms_counts():
    wanted = np.tile([4.0, 1.0, 0.0], (20, 1))
    codes = np.tile([0.0, 4.0, 0.0], (20, 1))
    assert silent_loss(codes, wanted) == pytest.approx(1 - 3 / 5)


@pytest.mark.parametrize(("uses", "loss"), [(0, 1), (1, 1), (2, 0), (20, 0)])
def test_an_atom_is_silent_under_a_tenth_of_its_use(uses, loss):
    codes = (np.arange(20) < uses).astype(float)[:, None]
    assert silent_loss(codes, np.ones((20, 1))) == loss
