import numpy as np
import pytest
import scipy.io

from lsalsa.data.tables import read_labels
from lsalsa.errors import InputError

PETS = ["cat", "big dog", "cat"]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "labels.csv").write_text(text, "utf-16")
        return read_labels(tmp_path / "labels.csv", **options).tolist()

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cat\nbig dog\n\ncat\n", PETS),
        ("Label\ncat\nbig dog\ncat\n", PETS),
        ("My pets\nlabel\ncat\nbig dog\ncat\n", PETS),
        (",0\n0,cat\n1,big dog\n2,cat\n", PETS),
        ("a.png;cat\nb.png;big dog\nc.png;cat\n", PETS),
        ("Pets\nid,class,age\n1,cat,3\n2,big dog,4\n3,cat,5\n", PETS),
        ("digit\n3\n1\n", [3, 1]),
        ("0\n1.0e+00\n0\n", [0, 1, 0]),
        ("id;y\n1;0,5\n2;1,5\n", [0.5, 1.5]),
    ],
)
def test_labels_are_read_from_text(read, text, expected):
    labels = read(text)
    assert labels == expected
    assert type(labels[0]) is type(expected[0])


def test_a_doubtful_first_line_is_settled_by_an_option_or_the_count(read):
    text = "pet\ncat\nbig dog\ncat\n"
    with pytest.raises(InputError, match="'pet' could be a header"):
        read(text)
    assert read(text, header=True) == read(text, key="pet") == read(text, count=3) == PETS
    assert read(text, header=False) == read(text, count=4) == ["pet", *PETS]
    with pytest.raises(InputError, match="4 labels for 9 signals"):
        read(text, count=9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,label\n1,cat\n2,\n3,dog\n", "line 3, column 2"),
        ("1\nNaN\n2\n", "line 2"),
        ("1,2,3\n4,5,6\n", "3 columns"),
        ("label\n", "no labels"),
    ],
)
def test_a_mistake_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_labels_are_read_from_arrays(tmp_path):
    np.save(tmp_path / "y.npy", PETS)
    np.savez(tmp_path / "y.npz", X=np.eye(3), y=PETS)
    scipy.io.savemat(tmp_path / "cells.mat", {"X": np.eye(3), "y": np.array(PETS, object)})
    scipy.io.savemat(tmp_path / "characters.mat", {"y": PETS})
    for path in tmp_path.iterdir():
        assert read_labels(path).tolist() == PETS
