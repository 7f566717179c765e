"""This project's own targets for the methods that it adds, kept apart from the paper's claims."""

from collections.abc import Iterator

from lsalsa.report.claims import paper
from lsalsa.report.claims.verdicts import Claim, Rule, above, below, every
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


def check(results: Results) -> list[Claim]:
    return [*_lowest(results), *_half(results), *_probe(results), *_separator(results)]


def _lowest(results: Results) -> Iterator[Claim]:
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
        yield Claim(
            f"lsalsa_plus has the lowest RMSE at {at(depths)}",
            results.name,
            "under 1× the best other",
            f"{span(closest)}×",
            every(every(below(ratio, 1) for ratio in row) for row in ratios.values()),
            RULE,
        )


def _half(results: Results) -> Iterator[Claim]:
    ratios = {rival: results.ratio("lsalsa_plus", 5, rival, 5) for rival in ("lista", "lsalsa")}
    atoms = [source["atoms"] for source in results.run["sources"]]
    if atoms == [100] and all(ratio.known for ratio in ratios.values()):
        yield Claim(
            "lsalsa_plus halves the RMSE of lista and lsalsa at T = 5",
            results.name,
            "at most 0.5×",
            ", ".join(f"{with_interval(r, unit='×')} of {rival}" for rival, r in ratios.items()),
            every(below(ratio, 0.5) for ratio in ratios.values()),
            RULE,
        )


def _probe(results: Results) -> Iterator[Claim]:
    source, *others = results.run["sources"]
    goal = paper.errors(results.run["published"], source["dataset"]).get(("lsalsa", 1))
    error = results.error("lsalsa_plus", 1, source["name"])
    if not others and goal is not None and error.known:
        yield Claim(
            "lsalsa_plus classifies better than the published LSALSA at T = 1",
            results.name,
            f"under {goal:.2f}%",
            with_interval(error, hundredths, "%"),
            below(error, goal),
            RULE,
        )


def _separator(results: Results) -> Iterator[Claim]:
    depth = results.best_separator(SEPARATOR_DEPTH)
    if depth is None:
        return
    margin = MARGINS.get(results.run["published"] or results.name, 0)
    for reference, goal in (("linear", margin), ("optimal", 0)):
        gain = results.gain(depth, reference)
        if gain.known:
            yield Claim(
                f"PSNR of separator above {reference}, at T ≤ {SEPARATOR_DEPTH}",
                results.name,
                f"at least {goal:g} dB" if goal else "above 0 dB",
                f"{with_interval(gain, hundredths, ' dB')} at T = {depth}",
                above(gain, goal),
                RULE,
            )
