"""The page that sums up all experiments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from lsalsa.report.claims import paper, rules
from lsalsa.report.claims.verdicts import Claim, Verdict, every, tally
from lsalsa.report.pages import convergence, result_tables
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
    if checked:
        blocks += [Heading("The paper's claims at a glance"), _scoreboard(checked[:-1])]
    if points := findings(experiments):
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
        if not race:
            return Cell(MISSING)
        error, method = race[0]
        if depth not in results.contested_depths:
            return Cell(number(error), f"{method}; only solvers ran")
        return Cell(number(error) + convergence.mark(results, method, depth), method)

    ran = sorted({depth for each in experiments for depth in each.depths})
    depths = [depth for depth in (1, 5, 10) if depth in ran] or ran[:3]
    rows = [
        [
            Cell(each.name, experiment=each.name),
            Cell(each.run["budget"], _training(each)),
            Cell(" + ".join(str(source["atoms"]) for source in each.run["sources"])),
            Cell(f"{each.run['signals']['train']:,}", f"{each.run['signals']['test']:,} to test"),
            Cell(number(each.rmse("zero", 0).value)),
            *(best(each, depth) for depth in depths),
        ]
        for each in experiments
    ]
    header = ["experiment", "budget", "atoms", "training signals", "zero code"]
    header += [f"T = {depth}" for depth in depths]
    caption = "The lowest RMSE at each depth, and the method that reached it. † has not converged."
    return Table("overview", "Overview", caption, header, rows, labels=2)


def _training(results: Results) -> str:
    if results.predates_convergence:
        return "earlier release"
    count = len(results.run.get("seeds", [0]))
    return f"{count} seed{'s' * (count > 1)}"


def _claims(checked: Sequence[Claim]) -> Iterator[Block]:
    if not checked:
        yield Paragraph(
            "None of the paper's experiments has been run. Add one to run.experiments in "
            f"params.yaml to check its claims: {', '.join(paper.STATEMENTS)}."
        )
        return
    *each, overall = checked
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
        "not run. So is one that would turn on an encoder whose training is not known to have "
        "converged, on the defeat of a warm start that stalled, or on a difference within one "
        "standard deviation between seeds. Where the paper states no figure, the measurement is "
        "given and not counted."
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
        reasons = [claim.reason for claim in own]
        notes = [
            *[f"{held} of {len(own)} hold"] * (len(own) > 1 and held > 0),
            *dict.fromkeys(filter(None, reasons) if verdict is Verdict.INCONCLUSIVE else ()),
        ]
        return Cell(verdict, "; ".join(notes), verdict=verdict)

    rows = [
        [
            Cell(rule.topic, baseline),
            *(cell([c for c in own if c.experiment == name]) for name in names),
        ]
        for rule in rules.RULES
        for baseline in ("", rules.AS_PUBLISHED, rules.STRONGEST)
        if (own := [claim for claim in stated if (claim.rule, claim.baseline) == (rule, baseline)])
    ]
    caption = (
        "A cell holds only if all its checks do; a dash means that the paper states no figure. "
        "“As published” is against the paper's LISTA, with fixed thresholds and one α, and "
        "“strongest” against our best at each depth. Only the budget “paper” follows the "
        "published training, so a claim that does not hold here may still hold under that."
    )
    return Table("scoreboard", "Verdicts", caption, ["claim", *names], rows)
