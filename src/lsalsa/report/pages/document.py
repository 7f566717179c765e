"""The parts of a page. They hold plain text; each output format escapes it in its own way."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Point:
    """An item of a list, led by its gist."""

    lead: str
    text: str


@dataclass(frozen=True)
class Points:
    points: list[Point]
    prominent: bool = False


@dataclass(frozen=True)
class Cell:
    """``note`` goes in small print; ``method`` and ``experiment`` say what the text names."""

    text: str
    note: str = ""
    bold: bool = False
    verdict: str = ""
    method: str = ""
    experiment: str = ""


@dataclass(frozen=True)
class Table:
    """``name`` is the stem of its LaTeX file. The first ``labels`` columns hold words."""

    name: str
    title: str
    caption: str
    header: list[str]
    rows: list[list[Cell]]
    labels: int = 1
    folded: bool = False


@dataclass(frozen=True)
class Figure:
    """``path`` is relative to the page's folder."""

    path: str
    description: str


@dataclass(frozen=True)
class Figures:
    figures: list[Figure]
    caption: str
    wide: bool = False


@dataclass(frozen=True)
class Files:
    paths: list[str]


Block = Heading | Paragraph | Points | Table | Figures | Files


@dataclass(frozen=True)
class Page:
    """``folder`` leads from ``reports/`` to the page's own folder."""

    title: str
    folder: str
    blocks: list[Block]
