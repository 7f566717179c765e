import numpy as np
import pytest

from lsalsa import InputError
from lsalsa.signals.columns import match_columns


def match(found, names):
    return np.arange(2)[match_columns(np.array([[400.0, 410.5]]), found, 2, names, "t")].tolist()


def test_numbers_match_by_value_and_case_counts_where_it_must():
    assert match(("410,50", "400.0"), ("400", "410.5")) == [1, 0]
    assert match(("t", "T"), ("T", "t")) == [1, 0]


def test_a_header_that_passed_for_a_signal_is_noticed():
    with pytest.raises(InputError, match="give `header=True`"):
        match(None, ("400", "410.5"))


def test_repeated_names_match_only_in_the_same_order():
    assert match(("a", "a"), ("a", "a")) == [0, 1]
    with pytest.raises(InputError, match="names repeat"):
        match(("a", "b"), ("a", "a"))
