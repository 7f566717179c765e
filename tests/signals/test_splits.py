"""Splitting by image, and drawing the rows of mixtures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsalsa.errors import InputError
from lsalsa.signals.splits import draw_rows, split_images


@given(st.integers(3, 500), st.integers(0, 99))
def test_splits_are_a_partition_with_no_empty_part(count, seed):
    parts = list(split_images(count, None, seed).values())
    assert sorted(np.concatenate(parts)) == list(range(count))
    assert all(map(len, parts))


def test_a_fifth_is_tested_on_and_an_eighth_of_the_rest_validates():
    sizes = {name: len(rows) for name, rows in split_images(100, None, 0).items()}
    assert sizes == {"train": 70, "validation": 10, "test": 20}
    with pytest.raises(InputError, match="2 images or rows"):
        split_images(2, None, 0)


@given(st.integers(1, 9), st.integers(1, 5), st.integers(1, 99))
def test_rows_are_drawn_evenly_in_whole_images(images, group, count):
    rows = draw_rows(images * group, group, count, np.random.default_rng(0))
    assert np.ptp(np.bincount(rows, minlength=images * group)) <= 1
    assert list(rows) == [rows[i - i % group] // group * group + i % group for i in range(count)]
