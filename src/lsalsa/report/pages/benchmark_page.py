"""The page of one benchmark, built from its folder alone."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from lsalsa.report.pages.document import (
    Block,
    Cell,
    Figure,
    Figures,
    Files,
    Heading,
    Page,
    Paragraph,
    Point,
    Points,
    Table,
)
from lsalsa.report.results import TIME
from lsalsa.report.scoresheet import METRICS, PROTOCOL, Scoresheet
from lsalsa.report.text import hardware, listing, span


def benchmark_page(sheet: Scoresheet) -> Page:
    protocol = sheet.protocol
    blocks: list[Block] = [Paragraph(protocol.description)]
    if points := list(outcome(sheet)):
        blocks += [Heading("Findings"), Points(points, prominent=True)]
    metrics = dict.fromkeys([protocol.metric, *(row.metric for row in sheet.scores)])
    blocks += [Heading("Results"), *(score_table(sheet, metric) for metric in metrics)]
    for name, caption in protocol.figures.items():
        blocks.append(Figures([Figure(f"figures/{name}", name)], caption, wide=True))
    notes = protocol.notes | {"Hardware.": hardware(protocol.hardware)}
    blocks += [Heading("Set-up"), Points([Point(*note) for note in notes.items()])]
    blocks += [Heading("Files"), Files(["benchmark.csv", PROTOCOL, "tables/"])]
    return Page(sheet.name, f"experiments/{sheet.name}/", blocks)


def score_table(sheet: Scoresheet, name: str) -> Table:
    """Methods by settings. A published figure has a row of its own, and is never bold."""
    metric, scores = METRICS[name], [row for row in sheet.scores if row.metric == name]
    settings = list(dict.fromkeys(row.setting for row in scores))
    cells: dict[tuple[str, str], dict[str, Cell]] = defaultdict(dict)
    for row in scores:
        best = metric.sign and _best(sheet.measured(name, row.setting), metric.sign)
        bold = (row.method, row.origin) == (best, "measured")
        cells[row.method, row.origin][row.setting] = Cell(metric.show(row.value), bold=bold)
    rows = [
        [
            Cell(method if origin == "measured" else f"{method}, {origin}"),
            *(own.get(setting, Cell("")) for setting in settings),
        ]
        for (method, origin), own in cells.items()
    ]
    caption = metric.caption + " The best is bold." * bool(metric.sign)
    # With spaces, a browser may wrap a heading.
    header = ["method", *(setting.replace("_", " ") for setting in settings)]
    folded = name not in (sheet.protocol.metric, TIME)
    return Table(name, metric.title, caption, header, rows, folded=folded)


def _best(values: dict[str, float], sign: int) -> str | None:
    return max(values, key=lambda method: sign * values[method], default=None)


class _Race(NamedTuple):
    """The learned method's figure in one setting, beside the best of the others."""

    setting: str
    own: float
    rival: str
    theirs: float


def _races(sheet: Scoresheet, name: str) -> Iterator[_Race]:
    for setting in sheet.protocol.settings:
        values = sheet.measured(name, setting)
        own = values.pop(sheet.protocol.learned, math.nan)
        if rival := _best(values, METRICS[name].sign):
            yield _Race(setting, own, rival, values[rival])


def outcome(sheet: Scoresheet) -> Iterator[Point]:
    """Whether the learned method wins, in the leading metric and in time."""
    for name in (sheet.protocol.metric, TIME):
        metric, races = METRICS[name], list(_races(sheet, name))
        if not races:
            continue
        wins = [race for race in races if metric.sign * (race.own - race.theirs) > 0]
        if name == TIME:
            claim = "the fastest"
            text = (
                f"It takes {span(race.own for race in races)} µs a signal, and the fastest other "
                f"method {span(race.theirs / race.own for race in races)} times as long."
            )
        else:
            claim, show = f"best in {metric.title}", metric.show
            groups = {"Ahead": wins, "Behind": [race for race in races if race not in wins]}
            cases = {
                word: [f"{r.setting} ({show(r.own)}; {r.rival} {show(r.theirs)})" for r in group]
                for word, group in groups.items()
            }
            text = " ".join(f"{word} on {listing(each)}." for word, each in cases.items() if each)
        count = f"{claim} in {len(wins)} of {len(races)} settings"
        verdict = count if len(races) > 1 else claim if wins else f"not {claim}"
        yield Point(f"On {sheet.name}, {sheet.protocol.learned} is {verdict}.", text)
