import math
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from lsalsa.report.collect import collect
from lsalsa.report.pages.findings import findings
from lsalsa.report.summary import write_summary


def test_variants_are_paired_by_optimiser(synthetic):
    errors = {"lsalsa": 0.05, "lista": 0.04, "lsalsa_sgd": 0.1, "lista_fixed_sgd": 0.2}
    made = synthetic(curves={method: lambda _, e=error: e for method, error in errors.items()})
    (point,) = (point for point in findings([made.results()]) if "pairings" in point.lead)
    assert "1 of 2" in point.lead
    assert point.text == "The clear wins are lsalsa_sgd over lista_fixed_sgd at T = 1, 5."


def test_an_earlier_releases_results_do_not_count_beside_current_ones(synthetic):
    errors = {"lsalsa": 0.03, "lista": 0.04, "lista_fixed": 0.2}
    curves = {method: lambda _, e=error: e for method, error in errors.items()}
    new, old = synthetic().results(), synthetic(name="old", curves=curves).results()
    old = replace(old, hyperparameters=old.hyperparameters.drop(columns=["last_gain", "converged"]))
    leads = [" ".join(point.lead for point in findings(some)) for some in ([old], [new, old])]
    assert "On old, LSALSA beats LISTA" in leads[0] and "wins 4 of 4" in leads[0]
    assert "On old" not in leads[1] and "wins 6 of 6" in leads[1]


@pytest.mark.parametrize(
    ("training", "caveat"),
    [
        ({}, None),
        ({"gains": {("lista_fixed", 1): 0.1}, "starts": {("lista_fixed", 5): 1}}, (2, 0)),
        ({"gains": {("lsalsa", 5): 0.1}}, (0, 1)),
        ({"gains": {("lista", 1): 0.1}, "starts": {("lista", 5): 1}}, None),
    ],
)
def test_a_count_of_wins_says_where_the_losers_training_fell_short(synthetic, training, caveat):
    errors = {"lsalsa": 0.1, "lista": 0.04, "lista_fixed": 0.2}
    curves = {method: lambda _, e=error: e for method, error in errors.items()}
    results = synthetic(curves=curves, **training).results()
    (point,) = (point for point in findings([results]) if "wins 2 of 4" in point.lead)
    ending = "in {} of its wins, and in {} of its 2 clear defeats."
    assert point.text.endswith(ending.format(*caveat) if caveat else "0 of 2 against lista.")


@pytest.mark.parametrize(
    ("curves", "winner", "depth"),
    [({"lista": lambda depth: 0.01 if depth == 1 else math.nan}, "lista", 1), ({}, "salsa", 5)],
)
def test_a_solver_does_not_win_where_the_learned_methods_have_ended(
    synthetic, curves, winner, depth
):
    solvers = {"fista": lambda _: 0.2, "salsa": lambda _: 0.1}
    made = synthetic(depths=(1, 5, 10), curves=solvers | curves)
    closest, cost, *_ = findings([made.results()])
    assert closest.lead.startswith(f"{winner} comes closest")
    assert cost.lead.startswith(f"At T = {depth}, {winner} is")
    made.report()
    write_summary(made.root / "reports", [])
    summary = (made.root / "reports/README.md").read_text()
    assert summary.count("salsa; only solvers ran") == 2 * len(curves)


def test_theorem_2_is_checked_on_every_seed(synthetic, tmp_path):
    made = synthetic()
    evaluation, timing = made.write()
    for seed in ("+1", "+2"):
        shutil.copytree(evaluation, evaluation / seed, ignore=shutil.ignore_patterns("+*"))
    spectra = pd.read_csv(evaluation / "spectra.csv")
    spectra.assign(learned=spectra.original + 1).to_csv(evaluation / "+2/spectra.csv", index=False)
    results = collect(evaluation, timing, made.out)
    assert list(results.curvature.seeds_holding) == [3, 1]
    assert "premise holds for 4 of 6" in findings([results])[-1].lead
