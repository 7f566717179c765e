"""This project's own targets for the methods that it adds, kept apart from the paper's claims."""

from collections.abc import Iterator

from lsalsa.report.claims import paper
from lsalsa.report.claims.verdicts import Claim, Rule, Verdict, above, below, every
from lsalsa.report.results import Results
from lsalsa.report.text import at, hundredths, span, with_interval

SHALLOW = 10
SEPARATOR_DEPTH = 3
# Decibels that the separator aims to gain over ridge regression; elsewhere, any gain will do.
MARGINS = {"digits_photos": 2.0, "mnist_asirra": 2.5}

RULE = Rule(
    "Targets",
    "A target holds if the whole interval lies on the right side of it, and does not hold if the "
    "whole interval lies on the wrong side. It is left out if its methods did not run.",
)


#: What is aimed for, the goal, the measurement and the verdict.
Aims = Iterator[tuple[str, str, str, Verdict]]


def check(results: Results) -> list[Claim]:
    found = [*_lowest(results), *_half(results), *_probe(results), *_separator(results)]
    return [Claim(aim[0], results.name, *aim[1:], RULE) for aim in found]


def _lowest(results: Results) -> Aims:
    rivals = [method for method in results.methods if method != "lsalsa_plus"]
    depths = [depth for depth in results.depths_of("lsalsa_plus") if depth <= SHALLOW]
    # A rival that diverged has no error to beat.
    ratios = {
        t: [results.ratio("lsalsa_plus", t, r, t) for r in rivals if results.rmse(r, t).known]
        for t in depths
    }
    closest = [
        max(r.value for r in row) for row in ratios.values() if row and all(r.known for r in row)
    ]
    if closest:
        title = f"lsalsa_plus has the lowest RMSE at {at(depths)}"
        verdict = every(every(below(ratio, 1) for ratio in row) for row in ratios.values())
        yield title, "under 1× the best other", f"{span(closest)}×", verdict


def _half(results: Results) -> Aims:
    ratios = {rival: results.ratio("lsalsa_plus", 5, rival, 5) for rival in ("lista", "lsalsa")}
    atoms = [source["atoms"] for source in results.run["sources"]]
    if atoms == [100] and all(ratio.known for ratio in ratios.values()):
        title = "lsalsa_plus halves the RMSE of lista and lsalsa at T = 5"
        measured = ", ".join(f"{with_interval(r, unit='×')} of {m}" for m, r in ratios.items())
        yield title, "at most 0.5×", measured, every(below(r, 0.5) for r in ratios.values())


def _probe(results: Results) -> Aims:
    source, *others = results.run["sources"]
    goal = paper.errors(results.run["published"], source["dataset"]).get(("lsalsa", 1))
    error = results.error("lsalsa_plus", 1, source["name"])
    if not others and goal is not None and error.known:
        title = "lsalsa_plus classifies better than the published LSALSA at T = 1"
        yield title, f"under {goal:.2f}%", with_interval(error, hundredths, "%"), below(error, goal)


def _separator(results: Results) -> Aims:
    depth = results.best_separator(SEPARATOR_DEPTH)
    if depth is None:
        return
    margin = MARGINS.get(results.run["published"] or results.name, 0)
    for reference, goal in (("linear", margin), ("optimal", 0)):
        gain = results.gain(depth, reference)
        if gain.known:
            title = f"PSNR of separator above {reference}, at T ≤ {SEPARATOR_DEPTH}"
            wanted = f"at least {goal:g} dB" if goal else "above 0 dB"
            measured = f"{with_interval(gain, hundredths, ' dB')} at T = {depth}"
            yield title, wanted, measured, above(gain, goal)
