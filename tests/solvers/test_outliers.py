import numpy as np
import pytest
import torch

import lsalsa
from lsalsa import InputError, arrays
from lsalsa.errors import InputWarning
from lsalsa.solvers.outliers import tame_rows, wild_rows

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
    with pytest.warns(InputWarning, match=r"rows 4, 9 \(first -9999, in column 2;"):
        tame_rows(signals)
    signals[:, 2] = -9999
    with pytest.raises(InputError, match=r"192 more .* column 2.*drop those columns"):
        tame_rows(signals)


@pytest.mark.parametrize(
    "learn",
    [
        lambda rows: lsalsa.fit(rows, steps=3, alpha=0.1),
        lambda rows: (
            lsalsa.SparseEncoder(4, alpha=0.1, max_steps=3, random_state=0).fit(rows).encoder_
        ),
        lambda rows: lsalsa.train(
            lsalsa.make_encoder("lista", lsalsa.Dictionary(np.eye(5), 0.1), 1), rows, max_steps=3
        ),
    ],
)
def test_every_way_to_learn_ignores_a_marked_row(learn):
    rows = np.random.default_rng(0).random((40, 5))
    with pytest.warns(lsalsa.InputWarning, match="row 7 ") as caught:
        model = learn(np.insert(rows, 7, -1.23e34, axis=0))
    assert len([each for each in caught if each.category is lsalsa.InputWarning]) == 1
    np.testing.assert_array_equal(model.encode(rows), learn(rows).encode(rows))


def test_an_image_with_marks_is_refused():
    images = np.random.default_rng(0).random((4, 12, 12))
    images[2, :3, :3] = -9999
    with pytest.raises(lsalsa.InputError, match=r"image 2 .*9999"):
        lsalsa.fit(images, kind="image")
