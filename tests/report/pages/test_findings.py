from lsalsa.report.pages.findings import findings


def test_variants_are_paired_by_optimiser(synthetic):
    errors = {"lsalsa": 0.05, "lista": 0.04, "lsalsa_sgd": 0.1, "lista_fixed_sgd": 0.2}
    made = synthetic(curves={method: lambda _, e=error: e for method, error in errors.items()})
    (point,) = (point for point in findings([made.results()]) if "pairings" in point.lead)
    assert "1 of 2" in point.lead
    assert point.text == "The clear wins are lsalsa_sgd over lista_fixed_sgd at T = 1, 5."
