import math
import re

import pytest

from lsalsa.errors import InputError
from lsalsa.report.experiment import write_benchmark
from lsalsa.report.pages.benchmark_page import outcome, score_table
from lsalsa.report.scoresheet import Protocol, Score, Scoresheet
from lsalsa.report.summary import write_summary

MACHINE = {"cpu": "abacus", "cores": 2, "device": "cpu", "torch": "2", "signals": 9, "repeats": 1}


def sheet(metric="sre", ours=(5.0, 8.0, 9.0)):
    settings = ["loud", "quiet", "uncounted"]
    scores = [Score("theirs", "loud", metric, 99.0, "published")]
    for setting, value in zip(settings, ours, strict=True):
        scores += [Score("net", setting, metric, value), Score("solver", setting, metric, 7.0)]
        scores.append(Score("crude", setting, metric, 1.0 if metric == "sre" else 50.0))
        for method, time in (("net", 2.0), ("solver", 10.0), ("crude", 1.0)):
            scores.append(Score(method, setting, "microseconds_per_signal", time))
    protocol = Protocol("A <b>task</b>.", ["net"], metric, settings[:2], {}, {}, {}, MACHINE)
    return Scoresheet("toy", protocol, scores)


@pytest.mark.parametrize(
    ("metric", "won", "lost"), [("sre", "quiet", "loud"), ("rmse", "loud", "quiet")]
)
def test_the_findings_say_where_the_learned_method_wins_and_loses(metric, won, lost):
    (point,) = outcome(sheet(metric))
    assert point.lead == (
        f"On toy, net wins 1 of 2 settings in {metric.upper()}, and wins 0 of 2 settings in time."
    )
    assert re.match(rf"Ahead on {won} \(.*; solver 7\.00\)\. Behind on {lost} ", point.text)
    assert point.text.endswith("rival takes 5.00 times as long, and the fastest 0.500 times.")


def test_a_learned_method_that_diverged_has_lost():
    (point,) = outcome(sheet(ours=(math.nan, 8.0, 9.0)))
    assert "1 of 2 settings in SRE" in point.lead


def test_a_published_figure_is_marked_and_never_the_best():
    rows = {label.text: cells for label, *cells in score_table(sheet(), "sre").rows}
    bold = {method: [cell.bold for cell in cells] for method, cells in rows.items()}
    assert bold == {
        "theirs, published": [False] * 3,
        "net": [False, True, True],
        "solver": [True, False, False],
        "crude": [False] * 3,
    }


def test_a_summary_of_benchmarks_alone_links_their_pages(tmp_path):
    with pytest.raises(InputError, match="no report of toy"):
        write_summary(tmp_path, ["toy"])
    write_benchmark(sheet(), {}, tmp_path / "experiments" / "toy")
    assert re.search(r"net +5\.00 +8\.00 +9\.00", write_summary(tmp_path, ["toy"]))
    assert "[toy](experiments/toy/README.md)" in (tmp_path / "README.md").read_text()
    page = (tmp_path / "index.html").read_text()
    assert '<article id="experiment-toy">' in page
    assert "<b>task" not in page
