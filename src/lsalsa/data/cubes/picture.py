"""One picture of an unmixing: the leading maps of a cube, or a few fits of a table."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import BinaryIO

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from lsalsa.data.cubes.bands import Bands
from lsalsa.data.cubes.spectra import Fit
from lsalsa.report.figures.canvas import THEME

_DPI = 100
_MOST_MAPS, _MOST_NAMES, _MOST_PIXELS = 9, 6, 600


def save_picture(file: BinaryIO, draw: Callable[[], Figure]) -> None:
    # The theme also keeps a "$" in a name from being read as mathematics.
    with matplotlib.style.context(["default", THEME]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        draw().savefig(file, format="png", dpi=_DPI)


def draw_maps(
    abundances: np.ndarray, residual: np.ndarray, names: Sequence[str], order: Sequence[int]
) -> Figure:
    """The maps of the first atoms in ``order``, and the residual. Grey is no data."""
    height, width = residual.shape
    every = tuple(slice(None, None, math.ceil(n / _MOST_PIXELS)) for n in (height, width))
    maps = [(names[at], abundances[every][..., at], "viridis") for at in order[:_MOST_MAPS]]
    maps.append(("residual (RMS)", residual[every], "magma"))
    rows = math.ceil(len(maps) / 5)
    columns, shape = math.ceil(len(maps) / rows), min(max(height / width, 0.25), 2.5)
    figure = Figure(
        (max(2.1 * columns, 5), rows * (1.95 * shape + 0.7) + 0.2), layout="constrained"
    )
    shown = f"the {_MOST_MAPS} leading of {len(names):,} atoms" if len(order) > _MOST_MAPS else ""
    figure.suptitle(f"Abundances{': ' * bool(shown)}{shown}", x=0.008, ha="left", weight="bold")
    for at, (name, values, colours) in enumerate(maps):
        axes = figure.add_subplot(rows, columns, at + 1, title=_short(name, 26))
        known = values[np.isfinite(values)]
        low, high = known.min(initial=0), known.max(initial=0)
        image = axes.imshow(
            values,
            colormaps[colours].with_extremes(bad="#bbbbbb"),
            vmin=low,
            vmax=high if high > low else 1,
            interpolation="nearest",
            aspect="auto",
        )
        axes.set_box_aspect(shape)
        axes.set_axis_off()
        bar = figure.colorbar(image, location="bottom", pad=0.02, aspect=22)
        bar.ax.locator_params(nbins=3)
        bar.outline.set_visible(False)
    return figure


def draw_fits(fits: Sequence[Fit], bands: Bands) -> Figure:
    axis, axis_name = bands.wavelengths, bands.unit or "wavelength"
    if axis is None:
        axis, axis_name = np.arange(1, len(fits[0].signal) + 1), "band"
    figure = Figure((9, 0.5 + 1.9 * len(fits)), layout="constrained")
    order = np.argsort(axis, kind="stable")
    for at, fit in enumerate(fits):
        axes = figure.add_subplot(len(fits), 1, at + 1, title=_short(fit.title, 90))
        axes.plot(axis[order], fit.signal[order], ".-", c="#999999", lw=1, ms=4, label="measured")
        axes.plot(axis[order], fit.fitted[order], c="#d55e00", lw=1.2, label="fitted")
        lines = [f"{amount:.3g}  {_short(name, 28)}" for name, amount in fit.leading[:_MOST_NAMES]]
        axes.text(1.02, 1, "\n".join(lines), va="top", size=9, transform=axes.transAxes)
    axes.set_xlabel(axis_name)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _short(name: str, length: int) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= length else f"{text[: length - 1]}…"
