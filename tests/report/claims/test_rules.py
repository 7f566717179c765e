"""Verdicts, on error curves whose crossings are known."""

import math
from dataclasses import replace

import pandas as pd
import pytest

from lsalsa.report.claims import paper, rules
from tests.report.claims.crossings import DEPTHS, FAILS, HOLDS, UNSURE, find, flat, steps_at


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
        ("asirra", 5, 0.091, UNSURE),
        ("asirra", 5, 0.08, FAILS),
        ("asirra", 5, 0.2, HOLDS),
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
    assert first == rules.SpeedUp(depth=1, low=21 / 2, high=51 / 2)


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
    assert [claim.verdict for claim in checked if claim.rule is rules.SPARSITY] == verdicts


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


def test_each_lista_gets_its_own_verdict(synthetic):
    errors = {"lsalsa": 0.1, "lista_fixed": 0.12, "lista": 0.11, "lista_cpss": 0.08}
    made = synthetic(published="mnist", curves={m: flat(error) for m, error in errors.items()})
    checked = rules.check(made.results())
    published, best = (find(checked, "LISTA at T = 5$", b) for b in ("as published", "strongest"))
    assert (published.verdict, best.verdict) == (HOLDS, FAILS)
    assert published.measured.endswith("of lista_fixed") and best.measured.endswith("of lista_cpss")


@pytest.mark.parametrize("unfinished", ["lista", "lsalsa"])
@pytest.mark.parametrize("lista", [0.05, 0.2])
def test_a_cell_that_has_not_converged_decides_nothing(synthetic, unfinished, lista):
    curves = {"lsalsa": flat(0.1), "lista": flat(lista)}
    made = synthetic(published="mnist", curves=curves, gains={(unfinished, 5): 0.04})
    decided, withheld = (find(rules.check(made.results()), f"LISTA at T = {t}$") for t in (1, 5))
    assert (withheld.verdict, withheld.reason) == (UNSURE, "not converged")
    assert decided.verdict != UNSURE and withheld.measured == decided.measured


@pytest.mark.parametrize("is_paired", [False, True])
@pytest.mark.parametrize(
    ("warm", "lista", "verdict"),
    [
        ("lista", 0.2, UNSURE),
        ("lista", 0.05, FAILS),
        ("lsalsa", 0.2, HOLDS),
        ("lsalsa", 0.05, UNSURE),
    ],
)
def test_a_warm_start_that_stalled_can_win_but_not_lose(synthetic, warm, lista, verdict, is_paired):
    curves = {"lsalsa": flat(0.1), "lista": flat(lista)}
    results = synthetic(published="mnist", curves=curves, starts={(warm, 5): 1}).results()
    if is_paired:
        cell = {"method": "lsalsa", "depth": 5, "baseline": "lista", "baseline_depth": 5}
        ends = {"ratio": 0.1 / lista, "ratio_low": 0.099 / lista, "ratio_high": 0.101 / lista}
        results = replace(results, comparisons=pd.DataFrame([cell | ends]))
    fresh, deepened = (find(rules.check(results), f"LISTA at T = {t}$") for t in (1, 5))
    assert fresh.verdict != UNSURE and deepened.verdict == verdict
    assert deepened.reason == ("a warm start stalled" if verdict == UNSURE else "")


def test_a_report_that_never_checked_convergence_decides_nothing_on_learned_methods(synthetic):
    results = synthetic(published="mnist").results()
    earlier = results.hyperparameters.drop(columns=["last_gain", "converged"])
    checked = rules.check(replace(results, hyperparameters=earlier))
    assert find(checked, "LISTA at T = 1$").reason == "convergence not checked"
    assert find(checked, "Sparsity of the optimal").verdict == HOLDS


@pytest.mark.parametrize(("spread", "verdict"), [(0.002, HOLDS), (0.011, UNSURE)])
def test_a_difference_within_the_spread_between_seeds_decides_nothing(synthetic, spread, verdict):
    results = synthetic(
        published="mnist", curves={"lsalsa": flat(0.1), "lista": flat(0.11)}
    ).results()
    cell = {"method": "lsalsa", "depth": 1, "baseline": "lista", "baseline_depth": 1}
    paired = pd.DataFrame([cell | {"ratio": 0.91, "ratio_low": 0.9, "ratio_high": 0.92}])
    seeded = replace(results, codes=results.codes.assign(rmse_seed_std=spread), comparisons=paired)
    for depth in (1, 5):
        claim = find(rules.check(seeded), f"LISTA at T = {depth}$")
        assert (claim.verdict, "between seeds" in claim.reason) == (verdict, verdict == UNSURE)


@pytest.mark.parametrize(
    ("depths", "reason"),
    [([1, 5, 7, 10, 15, 50, 100], "the intervals allow both"), ([1, 5], "some depths did not run")],
)
def test_every_statement_without_a_verdict_has_a_reason(synthetic, depths, reason):
    curves = dict.fromkeys(("fista", "salsa", "lista", "lsalsa"), flat(0.1))
    made = synthetic(published="mnist", curves=curves, depths=depths)
    *checked, overall = rules.check_all([made.results()])
    for claim in checked:
        assert bool(claim.reason) == (claim.verdict == UNSURE and claim.expected is not None)
    assert find(checked, "FISTA needs").reason == reason
    assert find(checked, "LISTA at T = 5$").reason == "the intervals allow both"
    assert {c.reason for c in checked if c.baseline == "as published"} == {"did not run"}
    assert overall.reason == "some depths did not run"


@pytest.mark.parametrize(
    ("deepest", "reason"), [(50, "the intervals allow both"), (3, "some depths did not run")]
)
def test_a_depth_has_not_run_until_lsalsa_has_run_there(check, deepest, reason):
    def lsalsa(depth):
        return 0.1 if depth <= deepest else math.nan

    curves = {"lsalsa": lsalsa, "salsa": flat(0.11), "lsalsa_plus": flat(0.05)}
    claim = check("catches up", "mnist_asirra", paper.depths("mnist_asirra"), **curves)
    assert (claim.verdict, claim.reason) == (UNSURE, reason)
