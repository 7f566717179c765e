import math

import pandas as pd

from lsalsa.report.results import Estimate, write_table


def test_a_spreadsheet_finds_no_formula_in_a_table(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"text": ["=1+1"], "value": [-2.5]}))
    assert (tmp_path / "t.csv").read_text() == "text,value\n'=1+1,-2.5\n"


def test_ratios_of_zero_errors_are_defined():
    zero = Estimate(0, 0, 0)
    assert zero.over(zero) == Estimate(1, 1, 1)
    assert Estimate(1, 1, 1).over(zero).low == math.inf
    assert not Estimate().over(zero).known
