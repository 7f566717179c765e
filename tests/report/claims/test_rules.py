"""Verdicts, on error curves whose crossings are known."""

import math
import re
from dataclasses import replace

import pandas as pd
import pytest

from lsalsa.report.claims import aims, paper, rules
from lsalsa.report.pages.findings import findings
from lsalsa.report.results import Estimate

HOLDS, FAILS, UNSURE = "holds", "does not hold", "inconclusive"
DEPTHS = (1, 3, 5, 7, 10, 15, 20, 50, 100)


def flat(error):
    return lambda depth: error


def steps_at(crossing, before=0.2, after=0.05):
    """A baseline that passes an error of 0.1 at depth ``crossing``."""
    return lambda depth: before if depth < crossing else after


def find(checked, words):
    (claim,) = (claim for claim in checked if re.search(words, claim.claim))
    return claim


@pytest.fixture
def check(synthetic):
    def run(words, published="fashion_mnist", depths=DEPTHS, **curves):
        made = synthetic(published=published, depths=depths, curves={"lsalsa": flat(0.1)} | curves)
        return find(rules.check(made.results()), words)

    return run


@pytest.mark.parametrize(
    ("published", "fista", "depths", "measured", "verdict"),
    [
        ("fashion_mnist", steps_at(20), DEPTHS, "more than 15, at most 20", HOLDS),
        ("fashion_mnist", steps_at(15), DEPTHS, "more than 10, at most 15", FAILS),
        ("fashion_mnist", steps_at(15, after=0.101), DEPTHS, "more than 10", UNSURE),
        ("fashion_mnist", steps_at(20), (1, 10), "more than 10", UNSURE),
        ("fashion_mnist", steps_at(12), (1, 10, 20), "more than 10, at most 20", UNSURE),
        ("fashion_mnist", steps_at(20), (3, 15), "did not run", UNSURE),
        ("fashion_mnist", flat(math.nan), DEPTHS, "did not run", UNSURE),
        ("asirra", steps_at(50), DEPTHS, "more than 20, at most 50", FAILS),
        ("mnist", steps_at(15), DEPTHS, "more than 10, at most 15", HOLDS),
        ("mnist", steps_at(10), DEPTHS, "more than 7, at most 10", FAILS),
    ],
)
def test_iterations_are_judged_by_the_experiments_own_figure(
    check, published, fista, depths, measured, verdict
):
    claim = check("that FISTA needs", published, depths, fista=fista)
    assert (claim.measured, claim.verdict) == (measured, verdict)


def test_a_figure_that_the_paper_does_not_state_is_measured_but_not_judged(check):
    claim = check("that SALSA needs", "mnist", salsa=steps_at(7))
    assert (claim.expected, claim.verdict) == (None, UNSURE)
    assert claim.measured == "more than 5, at most 7"


def test_an_experiment_that_is_not_the_papers_has_no_claims(synthetic):
    assert rules.check_all([synthetic().results()]) == []


@pytest.mark.parametrize(
    ("published", "depth", "lista", "verdict"),
    [
        ("fashion_mnist", 5, 0.11, HOLDS),
        ("fashion_mnist", 5, 0.101, UNSURE),
        ("fashion_mnist", 5, 0.09, FAILS),
        ("asirra", 5, 0.096, HOLDS),
        ("asirra", 5, 0.11, UNSURE),
        ("asirra", 5, 0.2, FAILS),
        ("asirra", 7, 0.096, FAILS),
    ],
)
def test_lsalsa_is_lower_than_lista_or_comparable(check, published, depth, lista, verdict):
    assert check(f"LISTA at T = {depth}$", published, lista=flat(lista)).verdict == verdict


def test_a_paired_interval_decides_where_separate_ones_overlap(synthetic):
    curves = {"lsalsa": flat(0.1), "lista": flat(0.101)}
    cell = {"method": "lsalsa", "depth": 1, "baseline": "lista", "baseline_depth": 1}
    paired = pd.DataFrame([cell | {"ratio": 0.99, "ratio_low": 0.985, "ratio_high": 0.995}])
    results = synthetic(published="mnist", curves=curves).results()
    checked = rules.check(replace(results, comparisons=paired))
    assert [find(checked, f"LISTA at T = {t}$").verdict for t in (1, 5)] == [HOLDS, UNSURE]


@pytest.mark.parametrize(
    ("salsa", "depths", "measured", "verdict"),
    [
        (steps_at(50, after=0.105), DEPTHS, "at T = 50", HOLDS),
        (steps_at(20), DEPTHS, "at T = 20", FAILS),
        (flat(0.2), DEPTHS, "not by T = 100", FAILS),
        (flat(0.2), (1, 3, 5, 10, 20), "not by T = 20", UNSURE),
        (steps_at(50), (1, 50), "at T = 50", UNSURE),
    ],
)
def test_salsa_must_catch_up_at_fifty_and_no_sooner(check, salsa, depths, measured, verdict):
    claim = check("catches up", "mnist_asirra", depths, salsa=salsa)
    assert (claim.measured, claim.verdict) == (measured, verdict)


def test_speed_up_is_bracketed_by_the_depths_on_either_side(synthetic):
    curves = {"lsalsa": flat(0.1), "salsa": steps_at(50)}
    first, *_ = rules.speed_ups(synthetic(depths=DEPTHS, curves=curves).results())
    assert first == claims.SpeedUp(depth=1, low=21 / 2, high=51 / 2)


@pytest.mark.parametrize(
    ("names", "slow", "verdict"),
    [(["mnist"], 10, HOLDS), (["mnist"], 1, UNSURE), (list(paper.STATEMENTS), 1, FAILS)],
)
def test_one_experiment_can_show_the_hundredfold_but_only_all_refute_it(
    synthetic, names, slow, verdict
):
    curves = {"lsalsa": flat(0.1), "salsa": steps_at(50)}
    results = synthetic(depths=DEPTHS, curves=curves, slow=slow).results()
    runs = [replace(results, run=results.run | {"published": name}) for name in names]
    overall = rules.check_all(runs)[-1]
    assert (overall.experiment, overall.verdict) == ("all", verdict)


@pytest.mark.parametrize(
    ("share", "verdicts"),
    [(0.89, [HOLDS, FAILS]), (0.889, [FAILS] * 2), (0.96, [HOLDS] * 2), (math.nan, [UNSURE] * 2)],
)
def test_sparsity_is_held_to_89_and_on_mnist_to_about_95(synthetic, share, verdicts):
    checked = rules.check(synthetic(published="mnist", sparsity=share).results())
    assert [claim.verdict for claim in checked if claim.rule is claims.SPARSITY] == verdicts


@pytest.mark.parametrize(
    ("error", "depths", "verdict"),
    [(28, (1,), HOLDS), (31, DEPTHS, UNSURE), (35, DEPTHS, FAILS), (35, (1, 5), UNSURE)],
)
def test_best_error_is_set_against_the_best_published(synthetic, error, depths, verdict):
    options = {"published": "asirra", "sources": ["asirra"], "depths": depths}
    results = synthetic(curves={"lsalsa": flat(error / 200)}, **options).results()
    claim = find(rules.check(results), "Best classification")
    assert (claim.expected, claim.verdict) == ("30.80% at T = 100", verdict)


@pytest.mark.parametrize(
    ("salsa", "verdict"),
    [(steps_at(15), HOLDS), (steps_at(10), FAILS), (steps_at(10, after=0.1), UNSURE)],
)
def test_ranking_counts_only_depths_that_lsalsa_wins_in_the_paper(check, salsa, verdict):
    claim = check("classify best", fista=flat(0.3), lista=flat(0.3), salsa=salsa)
    assert (claim.expected, claim.verdict) == ("best at T = 1, 5, 7, 10", verdict)


@pytest.mark.parametrize(
    ("rival", "verdict"),
    [(steps_at(15), HOLDS), (steps_at(10), FAILS), (steps_at(10, after=0.1), UNSURE)],
)
def test_lsalsa_plus_must_be_lowest_only_up_to_depth_ten(synthetic, rival, verdict):
    curves = {"lsalsa_plus": flat(0.1), "salsa_plus": rival, "diverged": flat(math.nan)}
    results = synthetic(depths=DEPTHS, curves=curves).results()
    assert find(aims.check(results), "lowest RMSE").verdict == verdict


def test_lsalsa_plus_is_set_against_the_published_probe_and_half_the_error(synthetic):
    checked = aims.check(synthetic(published="fashion_mnist").results())
    probe, half = find(checked, "classifies"), find(checked, "halves")
    assert (probe.expected, probe.measured) == ("under 11.23%", "8.00% (7.60–8.40)")
    assert (probe.verdict, half.verdict) == (HOLDS, HOLDS)


@pytest.mark.parametrize(("psnr", "verdict"), [(30, HOLDS), (29.6, UNSURE), (29.2, FAILS)])
def test_the_separator_needs_its_margin_over_linear(synthetic, psnr, verdict):
    results = synthetic(published="mnist_asirra", sources=["a", "b"], separator=psnr).results()
    target = find(aims.check(results), "above linear")
    assert (target.expected, target.verdict) == ("at least 2.5 dB", verdict)
    assert target.measured.startswith(f"{psnr - 27:.2f} dB")


@pytest.mark.parametrize(("errors", "depth", "gain"), [((0.1, 0.2), 1, 3), ((0.2, 0.1), 3, 2)])
def test_the_separators_depth_is_chosen_on_validation_data(synthetic, errors, depth, gain):
    results = synthetic(sources=["a", "b"]).results()
    shallow = results.separation.query("method == 'separator'")
    results = replace(
        results,
        separation=pd.concat([results.separation, shallow.assign(depth=3, psnr=shallow.psnr - 1)]),
        hyperparameters=pd.DataFrame(
            {"method": "separator", "depth": [1, 3], "validation_rmse": errors}
        ),
    )
    measured = find(aims.check(results), "above linear").measured
    assert re.fullmatch(rf"{gain}\.00 dB .* at T = {depth}", measured)
    (point,) = (point for point in findings([results], []) if "recovers" in point.lead)
    assert f"at T = {depth}, " in point.text
    assert f"{gain}.0 dB above ridge regression" in point.text


def test_a_paired_interval_settles_what_overlapping_ones_leave_open(synthetic):
    results = synthetic(published="mnist_asirra", sources=["a", "b"], separator=29.6).results()
    paired = results.separation.assign(over_linear_low=2.55, over_linear_high=2.65)
    target = find(aims.check(replace(results, separation=paired)), "above linear")
    assert target.verdict == HOLDS
    assert target.measured.startswith("2.60 dB (2.55–2.65)")


def test_ratios_of_zero_errors_are_defined():
    zero = Estimate(0, 0, 0)
    assert zero.over(zero) == Estimate(1, 1, 1)
    assert Estimate(1, 1, 1).over(zero).low == math.inf
    assert not Estimate().over(zero).known
