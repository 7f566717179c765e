"""The page of one benchmark, built from its folder alone."""

import math
from collections import defaultdict
from collections.abc import Iterator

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


def outcome(sheet: Scoresheet) -> Iterator[Point]:
    """Whether each learned method beats the best of the rest, in the leading metric and in time."""
    protocol, metric = sheet.protocol, METRICS[sheet.protocol.metric]
    for method in protocol.learned:
        ahead: list[str] = []
        behind: list[str] = []
        times = []
        for setting in protocol.settings:
            values, spent = (sheet.measured(name, setting) for name in (protocol.metric, TIME))
            own, time = values.get(method, math.nan), spent.get(method, math.nan)
            rest = {other: values[other] for other in values if other not in protocol.learned}
            if not (rival := _best(rest, metric.sign)):
                continue
            group = ahead if metric.sign * (own - rest[rival]) > 0 else behind
            group.append(f"{setting} ({metric.show(own)}; {rival} {metric.show(rest[rival])})")
            if spent:
                times.append((time, spent[rival] / time, min(map(spent.__getitem__, rest)) / time))
        if not (count := len(ahead + behind)):
            continue
        lead = f"On {sheet.name}, {method} {_tally(len(ahead), count)} in {metric.title}"
        groups = {"Ahead": ahead, "Behind": behind}
        texts = [f"{word} on {listing(cases)}." for word, cases in groups.items() if cases]
        if times:
            own_times, best, fastest = zip(*times, strict=True)
            lead += f", and {_tally(sum(ratio > 1 for ratio in fastest), len(times))} in time"
            texts.append(
                f"It takes {span(own_times)} µs a signal. The most accurate rival takes "
                f"{span(best)} times as long, and the fastest {span(fastest)} times."
            )
        elif published := list(_against_published(sheet, method)):
            lead += " against the methods measured here"
            texts += published
        yield Point(f"{lead}.", " ".join(texts))


def _against_published(sheet: Scoresheet, method: str) -> Iterator[str]:
    name, groups = sheet.protocol.metric, defaultdict(list)
    for row in sheet.scores:
        own = sheet.measured(name, row.setting).get(method)
        if (row.metric, row.origin) == (name, "published") and own is not None:
            word = "ahead of" if METRICS[name].sign * (own - row.value) > 0 else "behind"
            groups[word].append(f"{row.method} ({row.value:g})")
    if sides := [f"{word} {listing(rows)}" for word, rows in groups.items()]:
        yield f"Of published figures, it is {', and '.join(sides)}."


def _tally(wins: int, settings: int) -> str:
    return f"wins {wins} of {settings} settings" if settings > 1 else "wins" if wins else "loses"
