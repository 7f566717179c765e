"""The page that sums up all experiments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from lsalsa.report.claims import paper, rules
from lsalsa.report.claims.verdicts import Claim, Verdict, every, tally
from lsalsa.report.pages import result_tables
from lsalsa.report.pages.benchmark_page import outcome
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
from lsalsa.report.pages.experiment_page import ERROR_CAPTION
from lsalsa.report.pages.findings import findings, ranking
from lsalsa.report.results import Results
from lsalsa.report.scoresheet import Scoresheet
from lsalsa.report.text import MISSING, number

INTRODUCTION = (
    "How close does an encoder of T layers come to the optimal sparse codes, and how well does it "
    "separate a mixture? fista, salsa, lista and lsalsa are the methods that Cowen, Saridena and "
    "Choromanska compare in “LSALSA: Accelerated Source Separation via Learned Sparse Coding”. "
    "salsa_plus, lsalsa_plus and separator are this project's."
)


def summary_page(
    experiments: Sequence[Results], checked: Sequence[Claim], sheets: Sequence[Scoresheet]
) -> Page:
    blocks: list[Block] = [Paragraph(INTRODUCTION)]
    if points := findings(experiments, checked):
        blocks += [Heading("Findings"), Points(points, prominent=True)]
    if experiments:
        figures = [
            Figure(f"experiments/{each.name}/figures/error-depth.svg", f"RMSE on {each.name}")
            for each in experiments
        ]
        blocks += [Heading("Experiments"), _overview(experiments), Figures(figures, ERROR_CAPTION)]
    if sheets:
        rows = [[Cell(s.name, experiment=s.name), Cell(s.protocol.description)] for s in sheets]
        caption = "Public data with a protocol of their own. Each page has the scores."
        blocks += [
            Heading("Benchmarks"),
            Table("benchmarks", "Overview", caption, ["benchmark", "task"], rows, labels=2),
            Points([point for sheet in sheets for point in outcome(sheet)], prominent=True),
        ]
    blocks += [Heading("The paper's claims"), *_claims(checked)]
    blocks += [Heading("Files"), Files(["claims.csv", "targets.csv", "index.html"])]
    return Page("LSALSA: results", "", blocks)


def _overview(experiments: Sequence[Results]) -> Table:
    def best(results: Results, depth: int) -> Cell:
        race = ranking(results, depth)
        return Cell(number(race[0][0]), race[0][1]) if race else Cell(MISSING)

    ran = sorted({depth for each in experiments for depth in each.depths})
    depths = [depth for depth in (1, 5, 10) if depth in ran] or ran[:3]
    rows = [
        [
            Cell(each.name, experiment=each.name),
            Cell(each.run["budget"]),
            Cell(" + ".join(str(source["atoms"]) for source in each.run["sources"])),
            Cell("{train:,} / {test:,}".format(**each.run["signals"])),
            Cell(number(each.rmse("zero", 0).value)),
            *(best(each, depth) for depth in depths),
        ]
        for each in experiments
    ]
    header = ["experiment", "budget", "atoms", "training / test signals", "zero code"]
    header += [f"T = {depth}" for depth in depths]
    caption = "The lowest RMSE at each depth, and the method that reached it."
    return Table("overview", "Overview", caption, header, rows, labels=2)


def _claims(checked: Sequence[Claim]) -> Iterator[Block]:
    if not checked:
        yield Paragraph(
            "None of the paper's experiments has been run. Add one to run.experiments in "
            f"params.yaml to check its claims: {', '.join(paper.STATEMENTS)}."
        )
        return
    *each, overall = checked
    yield _scoreboard(each)
    caption = "The paper states this once, for no experiment in particular."
    yield result_tables.verdicts("overall", "Over all experiments", caption, [overall])
    for name in dict.fromkeys(claim.experiment for claim in each):
        own = [claim for claim in each if claim.experiment == name]
        title = f"{name}: {tally(claim.verdict for claim in own if claim.expected)}"
        caption = "In brackets: 95% bootstrap intervals over test images."
        table = result_tables.verdicts("claims", title, caption, own)
        yield replace(table, folded=True)
    yield Heading("How verdicts are reached")
    yield Paragraph(
        "“Clearly” means that the 95% interval lies wholly on one side. A claim that meets neither "
        "condition of its rule is inconclusive: the intervals overlap, or a depth or a method did "
        "not run. Where the paper states no figure, the measurement is given and not counted."
    )
    yield Points([Point(f"{rule.topic}.", rule.text) for rule in rules.RULES])


def _scoreboard(checked: Sequence[Claim]) -> Table:
    stated = [claim for claim in checked if claim.expected]
    names = list(dict.fromkeys(claim.experiment for claim in stated))

    def cell(own: list[Claim]) -> Cell:
        if not own:
            return Cell(MISSING)
        verdict = every(claim.verdict for claim in own)
        held = sum(claim.verdict is Verdict.HOLDS for claim in own)
        return Cell(verdict, f"{held} of {len(own)} hold" * (len(own) > 1), verdict=verdict)

    rows = [
        [Cell(rule.topic), *(cell([c for c in own if c.experiment == name]) for name in names)]
        for rule in rules.RULES
        if (own := [claim for claim in stated if claim.rule is rule])
    ]
    caption = (
        "A cell holds only if all its checks do; a dash means that the paper states no figure. "
        "Each check is listed below. Only the budget “paper” follows the published protocol, so "
        "a claim that does not hold here may still hold under that."
    )
    return Table("scoreboard", "Verdicts", caption, ["claim", *names], rows)
