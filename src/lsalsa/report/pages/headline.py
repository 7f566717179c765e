"""The plain-text table that a run ends with."""

from lsalsa.report.pages.benchmark_page import outcome, score_table
from lsalsa.report.results import Results
from lsalsa.report.scoresheet import Scoresheet
from lsalsa.report.text import hundredths, number

DEPTHS_PER_LINE = 5


def headline(results: Results) -> str:
    """RMSE and time by method and depth, and the PSNR of a mixture's sources."""
    codes = {
        (m, t): f"{number(results.rmse(m, t).value)} ({number(results.time(m, t))})"
        for m in results.methods
        for t in results.depths_of(m)
    }
    lines = [
        f"{results.name}: RMSE from the optimal codes (µs per signal)",
        *_grid(codes),
        f"  zero code: {number(results.rmse('zero', 0).value)}; "
        f"exact solver: {number(results.time('optimal', 0))} µs per signal",
    ]
    if psnr := {cell: hundredths(results.psnr(*cell).value) for cell in results.separations}:
        lines += ["", f"{results.name}: PSNR in dB, mean over the sources", *_grid(psnr)]
        references = [f"{method}: {value}" for (method, depth), value in psnr.items() if not depth]
        lines.append("  " + "; ".join(references))
    return "\n".join(lines)


def benchmark_headline(sheet: Scoresheet) -> str:
    """The leading metric by method and setting, and whether the learned method wins."""
    table = score_table(sheet, sheet.protocol.metric)
    rows = [table.header, *([cell.text for cell in row] for row in table.rows)]
    verdicts = [f"  {point.lead}" for point in outcome(sheet)]
    return "\n".join([f"{sheet.name}: {table.title}", *_aligned(rows), *verdicts])


def _grid(cells: dict[tuple[str, int], str]) -> list[str]:
    depths = sorted({depth for _, depth in cells if depth})
    lines = []
    for start in range(0, len(depths), DEPTHS_PER_LINE):
        part = depths[start : start + DEPTHS_PER_LINE]
        methods = dict.fromkeys(method for method, depth in cells if depth in part)
        rows = [["method", *(f"T = {depth}" for depth in part)]]
        rows += [[m, *(cells.get((m, depth), "") for depth in part)] for m in methods]
        lines += _aligned(rows)
    return lines


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
