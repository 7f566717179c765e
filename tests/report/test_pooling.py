import pandas as pd
import pytest

from lsalsa.report.pooling import pooled


@pytest.mark.parametrize(
    ("gains", "worst"),
    [([0.01, 0.02], 0.02), ([0.02, 0.09], 0.09), ([0.02, -0.2], -0.2), ([0.01, -0.2, 0.05], 0.05)],
)
def test_a_cell_shows_the_gain_that_keeps_it_from_converging(tmp_path, gains, worst):
    for seed, gain in enumerate(gains):
        folder = tmp_path / f"+{seed}" if seed else tmp_path
        folder.mkdir(exist_ok=True)
        rows = [("lista", gain, str(abs(gain) < 0.03).lower()), ("fista", None, None)]
        table = pd.DataFrame(rows, columns=["method", "last_gain", "converged"])
        table.to_csv(folder / "results.csv", index=False)
    table = pooled(tmp_path, "results", ["method"]).set_index("method")
    assert table.last_gain["lista"] == worst
    assert table.converged["lista"] == str(abs(worst) < 0.03).lower()
    assert table.loc["fista", ["last_gain", "converged"]].isna().all()
