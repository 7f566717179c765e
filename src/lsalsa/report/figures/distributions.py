"""Figures with a panel per depth: the sparsity/error point clouds, and the spectra."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from lsalsa.report.figures.canvas import Drawing, log_y, panels, plain_ticks
from lsalsa.report.figures.curves import LOG_RANGE
from lsalsa.report.results import Results
from lsalsa.report.style import style


def clouds(results: Results, points: Mapping[str, np.ndarray]) -> Iterator[tuple[str, Drawing]]:
    """For each source, every method's test signals by sparsity and error."""
    for source in results.sources:
        found = {
            (method, depth): points[key][np.isfinite(points[key]).all(axis=1)]
            for method in results.methods
            for depth in results.depths
            if (key := f"{method}/{depth}/{source}") in points
        }
        # Blank signals get the zero code from every method, and have no place on a log axis.
        found = {cell: cloud[cloud[:, 1] > 0] for cell, cloud in found.items()}
        if found := {cell: cloud for cell, cloud in found.items() if len(cloud)}:
            yield f"clouds-{source}.png", partial(_clouds, found, source)


def _clouds(found: dict[tuple[str, int], np.ndarray], source: str) -> Figure:
    depths = sorted({depth for _, depth in found})
    legend = [
        Line2D([], [], c=style(method).colour, marker=style(method).marker, ls="", label=method)
        for method in dict.fromkeys(method for method, _ in found)
    ]
    title = f"Sparsity and error per signal: {source}"
    subtitles = [f"T = {depth}" for depth in depths]
    figure, grid = panels(title, "sparsity (share of zeros)", "RMSE", legend, subtitles)
    everything = np.concatenate(list(found.values()))
    low, high = np.quantile(everything[:, 1], [0.01, 0.999]) * [0.7, 1.4]
    low = max(low, high / LOG_RANGE)
    sparsest = min(0.9, np.quantile(everything[:, 0], 0.002))
    for axes, depth in zip(grid, depths, strict=True):
        for (method, at), cloud in found.items():
            if at == depth:
                colour, marker = style(method).colour, style(method).marker
                axes.plot(*cloud.T, marker, color=colour, ms=2.4, mew=0, alpha=0.4)
                middle = np.maximum(np.median(cloud, axis=0), [0, low])
                axes.plot(*middle, marker, color=colour, ms=7, mec="k", zorder=3, clip_on=False)
        log_y(axes, low, high, 5)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.set_xlim(sparsest - 0.02, 1.02)
    return figure


def _signed_ticks(low: float, high: float) -> list[float]:
    """Zero and a few powers of ten on either side, as far as the values reach."""
    decades = int(np.log10(max(1, -low, high)))
    powers = [10.0**power for power in range(decades, -1, -(decades // 3 + 1))]
    return sorted(t for t in (0, *powers, *(-p for p in powers)) if low <= t <= max(0, high))


def spectra(results: Results, eigenvalues: pd.DataFrame) -> Iterator[tuple[str, Drawing]]:
    """For each LSALSA method, the learned curvature beside the original one."""
    for method, rows in eigenvalues.groupby("method") if len(eigenvalues) else ():
        yield f"spectra-{method}.png", partial(_spectra, results, str(method), rows)


def _spectra(results: Results, method: str, rows: pd.DataFrame) -> Figure:
    premises = results.rows["curvature"]
    colour = style(method).colour
    legend = [
        Line2D([], [], color="#444444", linestyle="--", label="original: μI + AᵀA"),
        Line2D([], [], color=colour, label="learned: S⁻¹"),
    ]
    depths = rows.groupby("depth")
    subtitles = [f"T = {t}: {premises[method, t]['premise']}" for t, _ in depths]
    title = f"Theorem 2's premise: {method}"
    figure, grid = panels(title, "rank", "eigenvalue", legend, subtitles)
    for axes, (_, spectrum) in zip(grid, depths, strict=True):
        values = spectrum[["original", "learned"]].to_numpy()
        axes.plot(values[:, 0], color="#444444", linestyle="--", linewidth=1.2, zorder=3)
        axes.plot(values[:, 1], color=colour, linewidth=1.8)
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (1, 1)
        if low > 0:
            log_y(axes, low / 1.2, high * 1.2, 5)
        else:
            axes.set_yscale("symlog", linthresh=1)
            plain_ticks(axes.yaxis, _signed_ticks(low, high))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    return figure
