from dataclasses import replace

from lsalsa.report.claims import rules
from lsalsa.report.pages import convergence, render
from lsalsa.report.pages.experiment_page import experiment_page
from lsalsa.report.pages.summary_page import summary_page


def test_an_encoder_that_is_worse_than_at_a_smaller_depth_is_named_with_its_state(synthetic):
    errors = {"lista": {1: 0.1, 5: 0.104, 10: 0.12}, "lsalsa": {1: 0.1, 5: 0.2, 10: 0.1}}
    curves = {method: own.get for method, own in errors.items()}
    results = synthetic(depths=(1, 5, 10), curves=curves, gains={("lsalsa", 5): 0.1}).results()
    _, table, _, named = convergence.section(results)
    assert [cell.text for cell in table.rows[1]] == ["lsalsa", "1.0%", "10.0%†", "1.0%"]
    assert [f"{point.lead} {point.text}" for point in named.points] == [
        "lista at T = 10 is 20.0% above T = 1; its training has converged.",
        "lsalsa at T = 5 is 100.0% above T = 1; its training has not converged.",
    ]
    assert next(convergence.finding([results])).lead == "5 of 6 learned encoders have converged."


def test_a_warm_start_has_stalled_if_twice_the_layers_gain_under_three_per_cent(synthetic):
    errors = {1: 1, 5: 0.5, 7: 0.499, 10: 0.484, 15: 0.485, 50: 0.484}
    starts = {("lista", 5): 1, ("lista", 7): 5, ("lista", 10): 7, ("lista", 15): 10}
    results = synthetic(depths=list(errors), curves={"lista": errors.get}, starts=starts).results()
    *_, named = convergence.section(results)
    assert [f"{point.lead} {point.text}" for point in named.points] == ["lista at T = 15."]


def test_a_report_of_a_release_that_knew_no_convergence_says_so_and_decides_nothing(synthetic):
    now = synthetic(published="fashion_mnist").results()
    settings = now.hyperparameters.drop(columns=["last_gain", "converged"])
    old = replace(now, hyperparameters=settings)
    for results, is_old in ((now, False), (old, True)):
        pages = experiment_page(results), summary_page([results], [], [])
        assert ["earlier release" in render.markdown(page) for page in pages] == [is_old] * 2
        reasons = {claim.reason for claim in rules.check(results)}
        assert ("convergence not checked" in reasons) == is_old


def test_exploded_codes_are_counted_with_what_they_would_cost(synthetic):
    results = synthetic(depths=(1, 5, 10, 20), curves={"lista": lambda _: 0.1}).results()
    codes = results.codes.set_index(["method", "depth"])
    cells = {1: (0, 0.1), 5: (1, 0.1005), 10: (2, 0.4), 20: (3, float("nan"))}
    for depth, values in cells.items():
        codes.loc[("lista", depth), ["exploded", "unguarded_rmse"]] = values
    *_, named = convergence.section(replace(results, codes=codes.reset_index()))
    assert [(point.lead, point.text.split(". ")[1]) for point in named.points] == [
        ("lista at T = 5", "That moves its RMSE by under 1%."),
        ("lista at T = 10", "Unchecked, its RMSE would be 0.400, not 0.100."),
        ("lista at T = 20", "Unchecked, it would overflow."),
    ]
