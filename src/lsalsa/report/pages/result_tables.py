"""The tables of one experiment."""

import math
from collections.abc import Callable, Container, Iterator, Sequence

import pandas as pd

from lsalsa.report import text
from lsalsa.report.claims.verdicts import Claim
from lsalsa.report.pages.document import Cell, Table
from lsalsa.report.pages.findings import variant_pairs
from lsalsa.report.results import TIME, Estimate, Results, index

Best = Callable[..., float]
INTERVALS = "Small print: 95% bootstrap interval over test images."


def by_depth(
    rows: pd.DataFrame,
    columns: Sequence[str],
    show: text.Format,
    best: Best | None = None,
    marked: Container[tuple[str, int]] = (),
) -> tuple[list[str], list[list[Cell]]]:
    """Header and rows of a table of methods by depths.

    ``columns`` names the value and, if it has one, the ends of its interval. References have no
    depth, and get a column of their own.
    """
    found = {
        cell: Estimate(*(float(row[column]) for column in columns))
        for cell, row in index(rows, "method", "depth").items()
    }
    methods = sorted(dict.fromkeys(method for method, _ in found), key=lambda m: (m, 0) in found)
    depths = sorted({depth for _, depth in found}, key=lambda depth: depth or math.inf)

    def cell(method: str, depth: int) -> Cell:
        if (estimate := found.get((method, depth))) is None:
            return Cell("")
        rivals = [other.value for (_, t), other in found.items() if t == depth and other.known]
        wins = best is not None and depth > 0 and len(rivals) > 1 and estimate.value == best(rivals)
        return Cell(
            show(estimate.value) + "†" * ((method, depth) in marked),
            text.interval(estimate, show),
            bold=wins,
        )

    header = ["method", *(f"T = {depth}" if depth else "reference" for depth in depths)]
    return header, [[Cell(m, method=m), *(cell(m, depth) for depth in depths)] for m in methods]


def _of_codes(
    results: Results, columns: Sequence[str], show: text.Format, best: Best | None = None
) -> tuple[list[str], list[list[Cell]]]:
    """An error is set beside the zero code's, and anything else beside the optimal codes'."""
    rows = results.codes[results.codes.method != ("optimal" if best else "zero")]
    return by_depth(rows, columns, show, best, results.unfinished if best else ())


def codes(results: Results) -> Iterator[Table]:
    caption = f"Distance from the optimal codes; the lowest at each depth is bold. {INTERVALS}"
    caption += " † has not converged." * bool(results.unfinished)
    grid = _of_codes(results, ["rmse", "rmse_low", "rmse_high"], text.number, min)
    yield Table("rmse", "RMSE", caption, *grid)
    if len(results.run.get("seeds", ())) > 1:
        grid = _of_codes(results, ["rmse_seed_std"], text.number)
        yield Table("seeds", "Spread between seeds", "The RMSE's standard deviation.", *grid)
    caption = "Microseconds per signal. The reference is the exact solver."
    yield Table("time", "Time", caption, *_of_codes(results, [TIME], text.number))
    caption = "The norm of the error over that of the optimal codes."
    grid = _of_codes(results, ["relative_error"], text.percent, min)
    yield Table("relative-error", "Relative error", caption, *grid, folded=True)
    caption = "The mean objective over the optimal one, minus 1."
    grid = _of_codes(results, ["objective_excess"], text.number, min)
    yield Table("objective", "Excess of the objective", caption, *grid, folded=True)


def sparsity(results: Results) -> Table:
    grid = _of_codes(results, ["sparsity"], text.percent)
    return Table("sparsity", "Sparsity", "The share of exact zeros.", *grid, folded=True)


def variants(results: Results) -> list[Table]:
    """LSALSA against LISTA under each way of training them, if there is more than one."""
    if len(pairs := variant_pairs(results)) < 2:
        return []
    rows = []
    for method, rival in pairs:
        ratios = [results.ratio(method, depth, rival, depth) for depth in results.depths]
        rows.append(
            [
                Cell(method, method=method),
                Cell(rival, method=rival),
                Cell(results.run["optimizers"].get(method, "")),
                *(Cell(text.number(r.value), text.interval(r), bold=r.high < 1) for r in ratios),
            ]
        )
    header = ["LSALSA", "LISTA", "optimiser", *(f"T = {depth}" for depth in results.depths)]
    caption = f"The ratio of their RMSEs; bold where LSALSA's is clearly lower. {INTERVALS}"
    return [Table("variants", "LSALSA against LISTA", caption, header, rows, labels=3)]


def separation(results: Results) -> list[Table]:
    measures = [
        ("psnr", "PSNR", f"In dB. {INTERVALS}", ["psnr", "psnr_low", "psnr_high"], text.hundredths),
        ("ssim", "SSIM", "Structural similarity; 1 is perfect.", ["ssim"], text.fixed(3)),
        ("si-sdr", "SI-SDR", "In dB, whatever the scale.", ["si_sdr"], text.hundredths),
    ]
    return [
        Table(
            f"{name}-{source}",
            f"{title} of {source}",
            caption,
            *by_depth(rows, columns, show, max),
            folded=name != "psnr",
        )
        for name, title, caption, columns, show in measures
        for source, rows in results.separation.groupby("source", sort=False)
        if rows[columns[0]].notna().any()
    ]


def classification(source: str, probe: str, rows: pd.DataFrame) -> Table:
    """Measured errors, each of the paper's methods followed by its published ones."""
    columns = ["error_percent", "error_low", "error_high"]
    header, measured = by_depth(rows, columns, text.hundredths, min)
    _, published = by_depth(rows, ["published_percent"], text.hundredths)
    stated = set(rows.method[rows.published_percent.notna()])
    body = []
    for ours, (label, *theirs) in zip(measured, published, strict=True):
        body.append(ours)
        if label.text in stated:
            body.append([Cell(f"{label.text}, published"), *theirs])
    title = f"Classification error of {source}, {probe} probe"
    caption = f"In per cent; the lowest measured at each depth is bold. {INTERVALS}"
    name = f"classification-{source}-{probe}"
    return Table(name, title, caption, header, body, folded=probe != "paper")


def curvature(results: Results) -> Table:
    ends = ["least_original", "least_learned", "greatest_original", "greatest_learned"]
    rows = [
        [
            Cell(row["method"], method=row["method"]),
            Cell(str(row["depth"])),
            *(Cell(text.number(row[end])) for end in ends),
            Cell(row["premise"], verdict=row["premise"]),
        ]
        for row in results.rows["curvature"].values()
    ]
    header = ["method", "T", *(end.replace("_", " ") for end in ends), "premise"]
    caption = "Original: of μI + AᵀA. Learned: of the symmetric part of S⁻¹."
    return Table("curvature", "Eigenvalues", caption, header, rows)


def hyperparameters(results: Results) -> Table:
    def short(value: object) -> str:
        if isinstance(value, str):
            return value
        number = float(str(value))
        return f"{number:,.0f}" if number.is_integer() or number >= 1000 else f"{number:.3g}"

    names = {"depth": "T", "alpha": "α", "mu": "μ", "learning_rate": "rate", "batch_size": "batch"}
    names |= {"validation_rmse": "RMSE", "initial_validation_rmse": "untrained"}
    names |= {"from_depth": "from T", "w_scale": "factor on W"}
    table = results.hyperparameters.dropna(axis="columns", how="all")
    table = table.drop(columns=["last_gain", "converged", "seeds"], errors="ignore")
    rows = [
        [Cell(method, method=method), *(Cell("" if pd.isna(v) else short(v)) for v in values)]
        for method, *values in table.itertuples(index=False)
    ]
    header = [names.get(column, column) for column in table]
    caption = "What the search chose, with the validation RMSE after and before training."
    return Table("hyperparameters", "Chosen hyperparameters", caption, header, rows, folded=True)


def verdicts(name: str, title: str, caption: str, claims: Sequence[Claim]) -> Table:
    rows = [
        [
            Cell(claim.claim, claim.baseline),
            Cell(claim.expected or "not stated"),
            Cell(claim.measured),
            Cell(claim.verdict, claim.reason, verdict=claim.verdict)
            if claim.expected
            else Cell(text.MISSING),
        ]
        for claim in claims
    ]
    return Table(
        name, title, caption, ["claim", "published", "measured", "verdict"], rows, labels=4
    )
