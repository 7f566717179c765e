"""Abundance maps: a row for each material, and a column for each method."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from lsalsa.report.figures.pictures import Sheet

WIDTH, GAP, TOP = 136, 6, 64


def abundance_maps(title: str, materials: Sequence[str], maps: Mapping[str, np.ndarray]) -> Figure:
    """Each of ``maps`` is ``(height, width, n_materials)``; all share the colours of 0 to 1."""
    rows, columns, _ = next(iter(maps.values())).shape
    height = max(1, round(WIDTH * rows / columns))
    left = 16 + 12 * max(len(word) for material in materials for word in material.split())
    bottom = TOP + len(materials) * (height + GAP)
    sheet = Sheet(max(left + len(maps) * (WIDTH + GAP), 11 * len(title)), bottom + 32)
    sheet.text(0, 18, title, "bold")
    nearest = np.ix_(np.arange(height) * rows // height, np.arange(WIDTH) * columns // WIDTH)

    def paint(x: int, y: int, values: np.ndarray) -> None:
        colours = colormaps["viridis"](values.clip(0, 1).astype(float), bytes=True)
        sheet.pixels[y : y + values.shape[0], x : x + values.shape[1], :3] = colours[..., :3]

    for column, (method, values) in enumerate(maps.items()):
        x = left + column * (WIDTH + GAP)
        sheet.text(x, TOP - 14, method)
        for row in range(len(materials)):
            paint(x, TOP + row * (height + GAP), values[..., row][nearest])
    for row, material in enumerate(materials):
        sheet.text(0, TOP + row * (height + GAP) + height / 2, "\n".join(material.split()))
    paint(18, bottom + 8, np.tile(np.linspace(0, 1, WIDTH), (14, 1)))
    sheet.text(0, bottom + 16, "0")
    sheet.text(WIDTH + 26, bottom + 16, "1")
    return sheet.finish()
