from lsalsa.report.pages.experiment_page import experiment_page


def test_a_probe_of_few_images_is_flagged_beside_published_errors(mixture, synthetic):
    page = (mixture.out / "README.md").read_text()
    assert "probe of mnist is fitted on 1,800 test images, where the full set has 10,000" in page
    assert "probe of asirra is fitted" not in page
    assert "by heart" not in str(experiment_page(synthetic().results()))


def test_every_figure_is_on_the_page(mixture):
    page = (mixture.out / "README.md").read_text()
    figures = [path.name for path in (mixture.out / "figures").iterdir()]
    assert len(figures) == 3 + 2 * (1 + 4 + 3) + 1
    assert all(f"(figures/{name})" in page for name in figures)


def test_a_constraint_and_weights_are_stated_where_a_run_has_them(synthetic):
    results = synthetic().results()
    assert "α = 0.15, optimal codes 90.0% sparse" in str(experiment_page(results))
    results.run["constraint"], results.run["sources"][0]["weighted"] = "nonnegative", True
    stated = "α = 0.15 times each atom's weight, optimal codes non-negative and 90.0% sparse"
    assert stated in str(experiment_page(results))
