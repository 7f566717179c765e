"""What each method makes of the same mixtures, and a network's filters."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from lsalsa.report.figures.pictures import INK, Sheet

_GAP, _TOP, _TRUTH = 6, 64, "#e69f00"


def image_details(title: str, details: Mapping[str, np.ndarray]) -> Figure:
    """Each of ``details`` is (n_examples, side, side), from 0 to 1, and makes a column."""
    count, side, _ = next(iter(details.values())).shape
    zoom = max(1, 192 // side)
    pitch = zoom * side + _GAP
    sheet = Sheet(len(details) * pitch, _TOP + count * pitch)
    sheet.text(0, 18, title, "bold")
    for column, (name, images) in enumerate(details.items()):
        sheet.text(column * pitch, _TOP - 14, name)
        for row, image in enumerate(images):
            sheet.tile(column * pitch, _TOP + row * pitch, image.ravel(), zoom, 0, 1)
    return sheet.finish()


def traces(title: str, truth: np.ndarray, found: Mapping[str, np.ndarray]) -> Figure:
    """Each of ``found`` is (n_examples, length), like ``truth``, and makes a row on top of it."""
    left, width, height = 140, 1020 // len(truth), 96
    sheet = Sheet(left + len(truth) * (width + _GAP), 40 + len(found) * (height + _GAP))
    sheet.text(0, 18, title, "bold")
    for row, (name, estimates) in enumerate(found.items()):
        top = 40 + row * (height + _GAP)
        sheet.text(0, top + height / 2, name)
        for column, (true, estimate) in enumerate(zip(truth, estimates, strict=True)):
            box = left + column * (width + _GAP), top, width, height
            # The first row is the mixture, and the others share a scale.
            alike = [each[column] for each in list(found.values())[1:]] if row else [estimate]
            span = np.concatenate([true, *alike])
            sheet.line(box, true, span, _TRUTH)
            sheet.line(box, estimate, span, INK)
    return sheet.finish()


def filter_banks(banks: Mapping[str, np.ndarray]) -> Figure:
    """Each bank is (atoms, length) or (atoms, side, side). Each filter is at full contrast."""
    count, side, *rest = next(iter(banks.values())).shape
    zoom = max(1, 70 // side)
    columns, width, height = (12, zoom * side, zoom * side) if rest else (8, 110, 56)
    block = 40 + math.ceil(count / columns) * (height + 4)
    sheet = Sheet(columns * (width + 4), len(banks) * block)
    for number, (name, filters) in enumerate(banks.items()):
        sheet.text(0, number * block + 20, name, "bold")
        for place, taps in enumerate(filters):
            x, y = (
                place % columns * (width + 4),
                number * block + 40 + place // columns * (height + 4),
            )
            peak = float(np.abs(taps).max())
            if rest:
                sheet.tile(x, y, taps.ravel(), zoom, -peak, peak)
            else:
                sheet.line((x, y, width, height), taps, np.array([-peak, peak]), INK)
    return sheet.finish()
