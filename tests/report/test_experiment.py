"""What an experiment's folder holds."""

import json
import math
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from lsalsa.errors import InputError
from lsalsa.report.collect import best_trials, collect, curvature
from lsalsa.report.figures import canvas, curves, pictures
from lsalsa.report.pages.experiment_page import experiment_page
from lsalsa.report.pages.findings import findings
from lsalsa.report.style import STYLES
from lsalsa.report.summary import write_summary


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("results", "method,depth,matmuls,rmse,relative_error,sparsity,microseconds_per_signal"),
        ("separation", "method,depth,source,psnr,ssim,si_sdr"),
        ("classification", "method,depth,source,probe,error_percent,published_percent"),
    ],
)
def test_result_files_start_with_their_fixed_columns(mixture, name, columns):
    assert (mixture.out / f"{name}.csv").read_text().startswith(columns)


def test_times_and_published_errors_are_joined_to_their_rows(mixture):
    table = pd.read_csv(mixture.out / "classification.csv")
    rows = table.set_index(["method", "depth", "source", "probe"])
    assert rows.published_percent["lsalsa", 1, "mnist", "paper"] == 2.37
    assert rows.published_percent["salsa", 5, "asirra", "paper"] == 43.80
    assert rows.microseconds_per_signal["salsa", 5, "asirra", "paper"] == 6
    assert table.published_percent.count() == 4 * 2 * 2


def test_metrics_hold_rmse_and_the_mean_psnr_of_references(mixture):
    metrics = json.loads((mixture.out / "metrics.json").read_text())
    assert metrics["rmse"]["lsalsa_plus"] == {"T1": 0.04, "T5": 0.008}
    assert metrics["psnr"] == {"optimal": 24.5, "linear": 27.5, "separator": {"T1": 30.5}}


def test_the_latex_table_has_the_best_method_in_bold(mixture):
    latex = (mixture.out / "tables" / "rmse.tex").read_text()
    assert r"lsalsa\_plus & \textbf{0.0400} & \textbf{0.00800} &  \\" in latex
    assert latex.count(r"\textbf") == 2


def test_curves_pass_through_the_results_in_the_methods_colour(synthetic):
    figure = curves.plot(synthetic().results().codes, curves.RMSE, "time", "")
    colour = STYLES["lsalsa_plus"].colour
    (line,) = (line for line in figure.axes[0].lines if line.get_color() == colour)
    np.testing.assert_allclose(line.get_xydata(), [[2, 0.04], [6, 0.008]])


def test_tiles_keep_their_pixels(tmp_path):
    sheet = pictures.Sheet(40, 30)
    sheet.tile(10, 5, np.array([0, 1, 2, -1.0]), zoom=3, low=0, high=1)
    canvas.save(sheet.finish(), tmp_path / "tile.png")
    pixels = np.asarray(Image.open(tmp_path / "tile.png"))
    np.testing.assert_array_equal(
        pixels[5:11, 10:16], np.kron([[0, 255], [255, 0]], np.ones((3, 3)))
    )


@pytest.mark.parametrize(
    ("ran", "shown"),
    [([1, 3, 5, 10, 20, 50, 100], [1, 3, 5, 50]), ([1, 3, 5, 10], [1, 3, 5, 10]), ([7], [7])],
)
def test_examples_are_shown_at_the_papers_depths(ran, shown):
    assert pictures.shown_depths(ran) == shown


def test_the_premise_needs_a_least_eigenvalue_greater_beyond_rounding():
    learned = {1: 1.5, 2: 1.00001, 3: -2, 4: math.nan}
    rows = [("m", t, 1 + i, least + 9 * i) for t, least in learned.items() for i in range(2)]
    table = curvature(pd.DataFrame(rows, columns=["method", "depth", "original", "learned"]))
    assert list(table.premise) == ["holds", "does not hold", "does not hold", "inconclusive"]


def test_a_long_search_keeps_the_best_complete_trials_of_each_cell(tmp_path):
    rows = [
        ("m", depth, "pruned" if trial == 9 else "complete", 10 - trial)
        for depth in (1, 5)
        for trial in range(10)
    ]
    path = tmp_path / "trials.csv"
    pd.DataFrame(rows, columns=["method", "depth", "state", "value"]).to_csv(path, index=False)
    kept, total = best_trials(path, limit=4)
    assert (total, list(kept.depth), list(kept.value)) == (20, [1, 1, 5, 5], [3, 2, 3, 2])
    assert len(best_trials(path, limit=20)[0]) == 20


def test_a_probe_of_few_images_is_flagged_beside_published_errors(mixture, synthetic):
    page = (mixture.out / "README.md").read_text()
    assert "probe of mnist is fitted on 1,800 test images, where the full set has 10,000" in page
    assert "probe of asirra is fitted" not in page
    assert "by heart" not in str(experiment_page(synthetic().results()))


def test_the_longest_panel_title_stays_inside_its_figure():
    with matplotlib.rc_context(canvas.THEME):
        figure, _ = canvas.panels("", "", "", [], ["T = 100: does not hold"] * 4)
        assert figure.get_tightbbox().x1 < figure.get_figwidth() - 0.05


def test_variants_are_paired_by_optimiser(synthetic):
    errors = {"lsalsa": 0.05, "lista": 0.04, "lsalsa_sgd": 0.1, "lista_fixed_sgd": 0.2}
    made = synthetic(curves={method: lambda _, e=error: e for method, error in errors.items()})
    (point,) = (point for point in findings([made.results()], []) if "pairings" in point.lead)
    assert "1 of 2" in point.lead
    assert point.text == "The clear wins are lsalsa_sgd over lista_fixed_sgd at T = 1, 5."


def test_a_second_run_gives_the_same_bytes_and_removes_what_is_stale(synthetic):
    made = synthetic(depths=[3], curves={"lsalsa": lambda _: 0.1}, labels=False)

    def written():
        return {path: path.read_bytes() for path in made.report().rglob("*.*")}

    first = written()
    (made.out / "figures" / "psnr-gone.svg").write_text("")
    (made.out / "separation.csv").write_text("")
    assert written() == first


def test_plain_signals_odd_names_and_nothing_but_nan_still_give_a_report(synthetic):
    options = {"sources": ["NA", "1"], "patch": None, "labels": False, "depths": [2]}
    made = synthetic(curves={"mine": lambda _: math.nan}, **options)
    page = (made.report() / "README.md").read_text()
    assert "| mine | – |" in page
    assert "PSNR of NA" in page
    assert "SSIM" not in page
    assert "NaN" not in (made.out / "metrics.json").read_text()
    assert "– (3.00)" in write_summary(made.root / "reports", ["toy"])


def test_a_name_cannot_leave_the_folder(synthetic):
    with pytest.raises(InputError, match="cannot name a source"):
        synthetic(sources=["../up"]).results()


def test_a_missing_input_is_named(synthetic, tmp_path):
    with pytest.raises(InputError, match=r"timing\.csv is missing"):
        collect(synthetic().write()[0], tmp_path, tmp_path / "out")


def test_the_report_loads_no_torch():
    code = "import sys, lsalsa.report.experiment, lsalsa.report.summary; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"torch" not in loaded.split()
