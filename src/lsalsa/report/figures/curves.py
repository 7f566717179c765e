"""Error, sparsity, PSNR and classification error, against depth and against time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lsalsa.report.figures.canvas import Drawing, log_ticks, log_y, panels, plain_ticks
from lsalsa.report.results import TIME, Results
from lsalsa.report.style import style

# A solver that has converged would squeeze all other curves into the top of the plot.
LOG_RANGE = 1000
AXES = {
    "depth": ("depth", "depth T"),
    "time": (TIME, "time per signal (µs)"),
}


@dataclass(frozen=True)
class Quantity:
    """A column to plot, and the columns of its interval."""

    column: str
    label: str
    interval: tuple[str, str] | None = None
    log: bool = False


RMSE = Quantity("rmse", "RMSE from the optimal codes", ("rmse_low", "rmse_high"), log=True)
SPARSITY = Quantity("sparsity", "sparsity (share of zeros)")
PSNR = Quantity("psnr", "PSNR (dB)", ("psnr_low", "psnr_high"))
ERROR = Quantity("error_percent", "classification error (%)", ("error_low", "error_high"))


def curves(results: Results) -> Iterator[tuple[str, Drawing]]:
    """Each figure with the name of its file."""
    codes = _marked(results.codes, results)
    encoders = codes[codes.method != "optimal"]
    for axis in AXES:
        yield f"error-{axis}.svg", partial(plot, encoders, RMSE, axis, results.name)
    yield (
        "sparsity.svg",
        partial(plot, codes[codes.method != "zero"], SPARSITY, "depth", results.name),
    )
    if not results.separation.empty:
        for source, rows in _marked(results.separation, results).groupby("source"):
            yield f"psnr-{source}.svg", partial(plot, rows, PSNR, "depth", f"Separating {source}")
    if not results.classification.empty:
        for (source, probe), rows in _marked(results.classification, results).groupby(
            ["source", "probe"]
        ):
            for axis in AXES:
                figure = partial(plot, rows, ERROR, axis, f"{source}, {probe} probe")
                yield f"classification-{source}-{probe}-{axis}.svg", figure


def _marked(table: pd.DataFrame, results: Results) -> pd.DataFrame:
    cells = zip(table.method, table.depth, strict=True)
    return table.assign(unfinished=[cell in results.unfinished for cell in cells])


def plot(table: pd.DataFrame, quantity: Quantity, axis: str, title: str) -> Figure:
    """One curve per method. References, which have depth 0, are level lines."""
    x, x_label = AXES[axis]
    y = quantity.column
    table = table[np.isfinite(table[y]) & ((table[y] > 0) | (not quantity.log))]
    table = table[(table.depth == 0) | (table[x] > 0)]
    # The paper's times come from other hardware, so its figures go only against depth.
    published = axis == "depth" and "published_percent" in table
    published = published and bool(table.published_percent.notna().any())
    marked = table.assign(marked=table[x] > 0).groupby("method", sort=False).marked.any()
    legend = [_handle(str(method), has_points) for method, has_points in marked.items()]
    if published:
        legend.append(Line2D([], [], c="#444444", ls=":", marker="x", label="published"))
    if np.any(table.get("unfinished", False)):
        legend.append(
            Line2D([], [], c="#bbbbbb", marker="o", ms=5, mfc="w", mec="k", label="not converged")
        )
    figure, (axes,) = panels(title, x_label, quantity.label, legend)
    axes.set_xscale("log")
    for method, rows in table.sort_values("depth", kind="stable").groupby("method", sort=False):
        _draw(axes, str(method), rows, x, quantity, published)

    positions = table[x][table[x] > 0]
    low, high = (positions.min() / 1.2, positions.max() * 1.2) if len(positions) else (0.8, 1.2)
    plain_ticks(axes.xaxis, _depth_ticks(positions) if axis == "depth" else log_ticks(low, high, 7))
    axes.set_xlim(low, high)
    if quantity.log and len(table):
        high = table[y].max() * 1.25
        low = max(table[y].min(), table[y].max() / LOG_RANGE) / 1.25
        log_y(axes, low, high, 8)
    return figure


def _handle(method: str, marked: bool) -> Line2D:
    look = style(method)
    marker = look.marker if marked else ""
    return Line2D([], [], c=look.colour, ls=look.line, marker=marker, ms=5, label=method)


def _draw(
    axes: Axes, method: str, rows: pd.DataFrame, x: str, quantity: Quantity, published: bool
) -> None:
    look, values = style(method), rows[quantity.column].to_numpy()
    positions = rows[x].to_numpy()
    if not rows.depth.any():
        axes.axhline(values[0], color=look.colour, linestyle=look.line, linewidth=1)
        if positions[0] > 0:
            axes.plot(positions, values, color=look.colour, marker=look.marker, markersize=7)
        return
    if quantity.interval:
        low, high = (rows[column].to_numpy() for column in quantity.interval)
        spread = np.asarray(rows.get(f"{quantity.column}_seed_std", np.nan))
        low, high = np.fmin(low, values - spread), np.fmax(high, values + spread)
        axes.fill_between(positions, low, high, color=look.colour, alpha=0.15, linewidth=0)
    if published and rows.published_percent.notna().any():
        stated = rows.dropna(subset="published_percent")
        points = stated[x].to_numpy(), stated.published_percent.to_numpy()
        axes.plot(*points, c=look.colour, ls=":", lw=1, marker="x", ms=4.5)
    unfinished = np.broadcast_to(rows.get("unfinished", False), values.shape)
    if unfinished.any():
        axes.plot(positions, values, c=look.colour, ls=look.line, lw=1.6, alpha=0.35)
        hollow = positions[unfinished], values[unfinished]
        axes.plot(*hollow, look.marker, c=look.colour, ms=5, mfc="w", zorder=3)
    finished = np.where(unfinished, np.nan, values)
    axes.plot(positions, finished, c=look.colour, ls=look.line, lw=1.6, marker=look.marker, ms=5)


def _depth_ticks(depths: pd.Series) -> list[float]:
    """The depths that ran, but for those whose labels would touch."""
    ticks: list[float] = []
    for depth in sorted(set(depths)):
        if not ticks or depth / ticks[-1] > (depths.max() / depths.min()) ** 0.055:
            ticks.append(depth)
    return ticks
