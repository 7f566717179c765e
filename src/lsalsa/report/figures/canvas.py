"""What all figures share: their look, their layout, and files that are small and repeatable.

Margins are set in inches, since a layout engine would draw every figure twice.
"""

import math
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from PIL import Image

from lsalsa.files import atomic
from lsalsa.forking import try_in_forks

#: A figure that is yet to be drawn.
Drawing = Callable[[], Figure]
DPI = 120
THEME: dict[str, Any] = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "grid.color": "#ebebeb",
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lsalsa",
}


def panels(
    title: str, x_label: str, y_label: str, legend: Sequence[Any], subtitles: Sequence[str] = ("",)
) -> tuple[Figure, list[Axes]]:
    """A figure with a plot for each subtitle, shared labels, and the ``legend`` handles below."""
    count = len(subtitles)
    columns = count if count <= 4 else 3 if count in (5, 6, 9) else 4
    rows = math.ceil(count / columns)
    width, inner = (4.3, 3.0) if count == 1 else (min(8.6, 3.9 * columns), 2.25 * rows - 0.1)
    longest = max((len(handle.get_label()) for handle in legend), default=1)
    per_row = max(1, int((width - 0.1) / (0.42 + 0.07 * longest)))
    key = 0.21 * math.ceil(len(legend) / per_row) + 0.08
    top = 0.64 if any(subtitles) else 0.36
    height = inner + top + 0.52 + key
    figure = Figure(figsize=(width, height), dpi=DPI)
    left, bottom = 0.76 / width, (key + 0.52) / height
    right = 1 - (0.26 if any(subtitles) else 0.14) / width
    grid = figure.add_gridspec(
        rows, columns, left=left, right=right, bottom=bottom, top=1 - top / height
    )
    grid.update(wspace=0.36, hspace=0.36)
    figure.text(0.06 / width, 1 - 0.08 / height, title, va="top", weight="bold")
    figure.text((1 + left) / 2, (key + 0.06) / height, x_label, ha="center")
    middle = bottom + inner / height / 2
    figure.text(0.06 / width, middle, y_label, rotation=90, va="center")
    if legend:
        figure.legend(
            handles=legend,
            loc="lower center",
            ncols=per_row,
            columnspacing=0.8,
            handletextpad=0.5,
            borderaxespad=0.1,
        )
    plots = [figure.add_subplot(grid[place], title=text) for place, text in enumerate(subtitles)]
    for axis in (axis for axes in plots for axis in (axes.xaxis, axes.yaxis)):
        # Matplotlib would measure every tick again to place this label, which is empty.
        axis.set_label_coords(0, 0)
    return figure, plots


def plain_ticks(axis: Axis, ticks: Sequence[float]) -> None:
    axis.set_ticks(ticks)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def log_ticks(low: float, high: float, most: int = 8) -> list[float]:
    """Round numbers between two positive limits: the finest ladder with at most ``most``."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ladder = [step * 10.0**decade for decade in decades for step in steps]
        ticks = [tick for tick in ladder if low <= tick <= high]
        if len(ticks) <= most:
            break
    return ticks[:: max(1, math.ceil(len(ticks) / most))]


def log_y(axes: Axes, low: float, high: float, most: int) -> None:
    axes.set_yscale("log")
    plain_ticks(axes.yaxis, log_ticks(low, high, most))
    axes.set_ylim(low, high)


def save_all(drawings: Mapping[str, Drawing], folder: Path) -> None:
    """Draw each figure into the file of its name, sharing them among the cores on Linux."""

    def draw(names: Sequence[str]) -> None:
        for name in names:
            save(drawings[name](), folder / name)

    for stale in [*folder.glob("*.svg"), *folder.glob("*.png")]:
        stale.unlink()
    names, cores = list(drawings), len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    shares = max(1, min(cores, len(names) // 3))
    # Start from matplotlib's defaults, so that a user's own settings change no byte.
    with matplotlib.style.context(["default", THEME]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try_in_forks(draw, [names[first::shares] for first in range(shares)], shares)
        draw([name for name in names if not (folder / name).exists()])


def save(figure: Figure, path: Path) -> None:
    """Write an SVG with no date in it, or a PNG of 256 colours."""
    with atomic(path) as scratch:
        if path.suffix == ".svg":
            figure.savefig(scratch, metadata={"Date": None, "Creator": None})
            return
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())[..., :3]
        image = Image.fromarray(pixels)
        if (pixels == pixels[..., :1]).all():
            image.convert("L").save(scratch)
            return
        image = image.quantize(255, Image.Quantize.FASTOCTREE)
        # The palette holds averages, which would turn the background a little grey.
        image.putpalette([*(image.getpalette() or [])[: 3 * 255], 255, 255, 255])
        image.paste(255, mask=Image.fromarray(pixels.min(axis=2) == 255))
        image.save(scratch)
