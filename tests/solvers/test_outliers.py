import numpy as np
import pytest
import torch

from lsalsa import InputError, arrays
from lsalsa.errors import InputWarning
from lsalsa.solvers.outliers import set_aside_wild, wild_rows

RNG = np.random.default_rng(0)
SPECTRA = RNG.random((200, 12))


@pytest.mark.parametrize("mark", [-1.23e34, 3.4e38, -9999, -999, 65535])
@pytest.mark.parametrize("rows", [[7], [0, 199], list(range(0, 200, 2))])
@pytest.mark.parametrize("columns", [slice(3, 5), slice(None)])
def test_rows_with_marks_are_found(mark, rows, columns, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 500)
    signals = SPECTRA.astype(np.float32)
    signals[rows, columns] = mark
    assert wild_rows(signals).tolist() == wild_rows(torch.tensor(signals)).tolist() == rows


def test_outliers_of_different_sizes_are_all_found():
    signals = SPECTRA.copy()
    signals[[3, 4, 5]] *= [[200], [1e7], [-1e300]]
    assert wild_rows(signals).tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    "signals",
    [
        SPECTRA * 1e300,
        SPECTRA * RNG.lognormal(0, 2, (200, 1)),
        np.vstack([np.full((3000, 12), 1e-8), SPECTRA - 0.5]),
        np.vstack([np.zeros((3000, 12)), SPECTRA]),
        np.where(SPECTRA > 0.8, 255, SPECTRA > 0.7).astype(np.uint8),
        SPECTRA > 0.5,
        np.eye(12),
        np.zeros((0, 3)),
    ],
    ids=["huge", "heavy tails", "centred blanks", "blanks", "scan", "bits", "one-hot", "empty"],
)
def test_ordinary_data_have_none(signals):
    assert not len(wild_rows(signals))


def test_one_message_names_the_rows_and_a_marked_column_is_refused():
    signals = SPECTRA.copy()
    signals[[4, 9], 2] = -9999
    with pytest.warns(InputWarning, match=r"rows 5, 10 \(first -9999, in column 3\)"):
        set_aside_wild(signals, first_row=1)
    signals[:, 2] = -9999
    with pytest.raises(InputError, match=r"192 more .* column 2.*drop those columns"):
        set_aside_wild(signals)
