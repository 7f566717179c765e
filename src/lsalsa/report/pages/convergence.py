"""What a page says about how far training went."""

import math
from collections.abc import Iterator, Sequence

from lsalsa.report.pages.document import Block, Cell, Heading, Paragraph, Point, Points, Table
from lsalsa.report.results import Results
from lsalsa.report.text import at, listing, number, percent
from lsalsa.stalls import STALLED_GAIN

#: How much worse than at a smaller depth an encoder must be for the page to point it out.
_SETBACK = 1.05


def finding(experiments: Sequence[Results]) -> Iterator[Point]:
    checked = [each for each in experiments if each.is_checked]
    others = [each.name for each in experiments if each.learned and not each.is_checked]
    if states := [each.converged(*cell) for each in checked for cell in each.learned]:
        text = "Twice the training lowers their validation error by less than 3%."
        text += f" It was not checked on {listing(others)}." if others else ""
        yield Point(f"{sum(states)} of {len(states)} learned encoders have converged.", text)
    elif others:
        text = "This budget trains for a fixed number of steps, and more may lower the errors."
        yield Point("Convergence was not checked.", text)


def section(results: Results) -> Iterator[Block]:
    setbacks, explosions = list(_setbacks(results)), list(_explosions(results))
    if results.is_checked or setbacks or explosions:
        yield Heading("Training")
    if results.is_checked:
        yield _table(results)
    if stalls := results.is_checked and list(_stalls(results)):
        yield Paragraph(
            "These went on from a shallower encoder and stalled: their validation RMSE is not "
            f"{STALLED_GAIN:.0%} below that of half the layers or fewer. A fresh start may end "
            "much lower, so no verdict rests on their being beaten:"
        )
        yield Points(stalls)
    if setbacks:
        yield Paragraph("These have a higher RMSE than at a smaller depth, by more than 5%:")
        yield Points(setbacks)
    if explosions:
        yield Paragraph(
            "In every figure, a code that exploded is replaced by zeros, and times include that "
            "check. The counts are over all seeds:"
        )
        yield Points(explosions)


def _table(results: Results) -> Table:
    def cell(method: str, depth: int) -> Cell:
        if (method, depth) not in results.learned:
            return Cell("")
        steps, gain = (results.training(name, method, depth) for name in ("steps", "last_gain"))
        shown = percent(gain) if math.isfinite(gain) else "not doubled"
        return Cell(shown + mark(results, method, depth), f"{steps:,.0f} steps")

    methods = dict.fromkeys(method for method, _ in results.learned)
    depths = sorted({depth for _, depth in results.learned})
    rows = [[Cell(m, method=m), *(cell(m, depth) for depth in depths)] for m in methods]
    caption = (
        "The share by which validation RMSE fell when the schedule was last doubled, for the worst "
        "seed. † marks training that has not converged: the budget ended first, or it was "
        "unstable. The steps leave out those of a shallower encoder that a cell started from."
    )
    return Table(
        "convergence", "Last gain", caption, ["method", *(f"T = {t}" for t in depths)], rows
    )


def mark(results: Results, method: str, depth: int) -> str:
    return "†" if (method, depth) in results.unfinished else ""


def _stalls(results: Results) -> Iterator[Point]:
    for method in dict.fromkeys(method for method, _ in results.stalled):
        yield Point(method, f"at {at(t for m, t in results.stalled if m == method)}.")


def _explosions(results: Results) -> Iterator[Point]:
    total = results.run["signals"]["test"] * len(results.run.get("seeds", [0]))
    for cell in results.learned:
        if (count := results.value("exploded", *cell)) > 0:
            raw, error = results.value("unguarded_rmse", *cell), results.rmse(*cell).value
            effect = f"Unchecked, its RMSE would be {number(raw)}, not {number(error)}."
            if not math.isfinite(raw):
                effect = "Unchecked, it would overflow."
            elif math.isclose(raw, error, rel_tol=0.01):
                effect = "That moves its RMSE by under 1%."
            text = f"exploded on {count:,.0f} of {total:,} test signals. {effect}"
            yield Point("{} at T = {}".format(*cell), text)


def _setbacks(results: Results) -> Iterator[Point]:
    for method, depth in results.learned:
        before = [
            (results.rmse(method, t).value, t) for t in results.depths_of(method) if t < depth
        ]
        error = results.rmse(method, depth).value
        if before and error > _SETBACK * min(before)[0] > 0:
            best, at = min(before)
            state = "has converged" if results.converged(method, depth) else "has not converged"
            end = f"; its training {state}." if results.is_checked else "."
            yield Point(
                f"{method} at T = {depth}", f"is {percent(error / best - 1)} above T = {at}{end}"
            )
