"""Atoms and separated signals: as tiles if they are images, as lines if they are not."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from lsalsa.report.figures.canvas import DPI, Drawing
from lsalsa.report.results import Results
from lsalsa.report.style import style

PAPER_DEPTHS = (1, 3, 5, 50)
MAX_TILES = 100
MAX_LINES = 24
EXAMPLES = 3
INK = "#1c2430"


class Sheet:
    """A figure laid out in pixels from its top left, so that image pixels stay square and sharp."""

    def __init__(self, width: int, height: int) -> None:
        self.figure = Figure(figsize=(width / DPI, height / DPI), dpi=DPI)
        self.place = Affine2D().scale(1, -1).translate(0, height)
        self.pixels = np.full((height, width, 4), 255, np.uint8)

    def text(self, x: float, y: float, text: str, weight: str = "normal") -> None:
        self.figure.text(x, y, text, va="center", weight=weight, transform=self.place)

    def tile(self, x: int, y: int, signal: np.ndarray, zoom: int, low: float, high: float) -> None:
        side = math.isqrt(len(signal))
        grey = np.nan_to_num((signal - low) / (high - low or 1), nan=0.5).clip(0, 1) * 255
        large = grey.reshape(side, side).repeat(zoom, axis=0).repeat(zoom, axis=1)
        self.pixels[y : y + side * zoom, x : x + side * zoom, :3] = large[..., None]

    def line(
        self, box: tuple[int, int, int, int], signal: np.ndarray, span: np.ndarray, colour: str
    ) -> None:
        """Draw ``signal`` in a box (x, y, width, height) whose height covers that of ``span``."""
        x, y, width, height = box
        self.pixels[y : y + height, x : x + width, :3] = 246
        level = (0.1 + 0.8 * (signal - span.min()) / (np.ptp(span) or 1)).clip(0, 1)
        across = np.linspace(x, x + width, len(signal))
        down = y + height * (1 - level)
        self.figure.add_artist(Line2D(across, down, c=colour, lw=1, transform=self.place))

    def finish(self) -> Figure:
        self.figure.figimage(self.pixels, origin="upper", zorder=-1)
        return self.figure


def atoms(results: Results, learned: Mapping[str, np.ndarray]) -> Iterator[tuple[str, Drawing]]:
    """For each source, atoms evenly spread over its dictionary, each at full contrast."""
    for source, every in learned.items():
        if source in results.sources:
            yield f"atoms-{source}.png", partial(_atoms, every, source, results.run["patch"])


def _atoms(every: np.ndarray, source: str, patch: int | None) -> Figure:
    count = min(len(every), MAX_TILES if patch else MAX_LINES)
    columns = math.ceil(math.sqrt(count)) if patch else 4
    zoom = max(1, round(600 / columns / patch)) if patch else 0
    width, height = (zoom * patch, zoom * patch) if patch else (150, 70)
    size = max(560, columns * (width + 4)), 40 + math.ceil(count / columns) * (height + 4)
    sheet = Sheet(*size)
    sheet.text(0, 18, f"{source}: {count} of {len(every)} atoms", "bold")
    for place, atom in enumerate(every[np.arange(count) * len(every) // count]):
        x, y = place % columns * (width + 4), 40 + place // columns * (height + 4)
        if patch:
            sheet.tile(x, y, atom, zoom, -np.abs(atom).max(), np.abs(atom).max())
        else:
            sheet.line((x, y, width, height), atom, atom, INK)
    return sheet.finish()


@dataclass(frozen=True)
class Group:
    """The example signals of one method at one depth, under a label."""

    label: str
    signals: np.ndarray


def shown_depths(depths: list[int]) -> list[int]:
    """The paper's depths where they ran, filled up to four with the deepest others."""
    return sorted(sorted(depths, key=lambda depth: (depth not in PAPER_DEPTHS, -depth))[:4])


def separated(
    results: Results, examples: Mapping[str, np.ndarray]
) -> Iterator[tuple[str, Drawing]]:
    """For each source, what every method makes of the same few mixtures."""
    for source in results.sources:
        if f"true/{source}" not in examples:
            continue
        true = examples[f"true/{source}"]
        rows = {"": [Group("mixture", examples["mixture"]), Group(f"true {source}", true)]}
        for method in dict.fromkeys(method for method, _ in results.separations):
            depths = shown_depths([depth for name, depth in results.separations if name == method])
            for depth in depths:
                if (key := f"{method}/{depth}/{source}") in examples:
                    group = Group(f"T = {depth}" if depth else method, examples[key])
                    rows.setdefault(method if depth else "", []).append(group)
        yield (
            f"separated-{source}.png",
            partial(_separated, rows, true, source, results.run["patch"]),
        )


def _separated(
    rows: dict[str, list[Group]], true: np.ndarray, source: str, patch: int | None
) -> Figure:
    count = min(len(true), EXAMPLES if patch else 1)
    zoom = max(1, round(64 / patch)) if patch else 0
    width, height = (zoom * patch, zoom * patch) if patch else (200, 70)
    left, step = 20 + 11 * max(map(len, rows)), max(200, count * (width + 3)) + 18
    # A row repeats the depths only where they differ from those above it.
    labels = [[group.label for group in groups] for groups in rows.values()]
    headed = [now != before for now, before in zip(labels, [None, *labels], strict=False)]
    size = left + step * max(map(len, labels)), 36 + len(rows) * (height + 6) + 30 * sum(headed)
    sheet = Sheet(*size)
    sheet.text(0, 18, f"Separating {source}", "bold")
    y = 36
    for (method, groups), heading in zip(rows.items(), headed, strict=True):
        y += 30 * heading
        sheet.text(0, y + height / 2, method)
        for column, group in enumerate(groups):
            if heading:
                sheet.text(left + column * step, y - 13, group.label)
            is_mixture = (method, column) == ("", 0)
            scale = (group.signals if is_mixture else true)[:count]
            for place, signal in enumerate(group.signals[:count]):
                x = left + column * step + place * (width + 3)
                if patch:
                    sheet.tile(x, y, signal, zoom, scale.min(), scale.max())
                    continue
                box = x, y, width, height
                if not is_mixture:
                    sheet.line(box, true[place], scale, "#c4c4c4")
                sheet.line(box, signal, scale, style(method).colour if method else INK)
        y += height + 6
    return sheet.finish()
