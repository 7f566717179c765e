"""Splitting a text file into rows of cells: its encoding, its delimiter and its quotes."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby, islice
from pathlib import Path
from typing import Protocol

from lsalsa.data.tables.cells.numerals import is_number
from lsalsa.data.tables.table import NoNumbers
from lsalsa.errors import InputError
from lsalsa.names import quoted

MAX_TEXT_BYTES = 1_000_000_000

_SAMPLE_LINES = 200
_SEARCHED_LINES = 2000
_SAMPLE_CELLS = 50
_DELIMITERS = "\t;|, "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_ONLY_NUMBERS = re.compile(r"[\s\"]*[+\-−.]*\d[\d\s\".,;|+\-−eE]*")


@dataclass(frozen=True)
class Row:
    """Trimmed cells, less the empty ones at the end. ``line`` counts from 1, as editors do."""

    line: int
    cells: list[str]
    n_trimmed: int = 0

    def __str__(self) -> str:
        return quoted(", ".join(self.cells))


class Cells(Protocol):
    """A text file, or a sheet of a workbook."""

    @property
    def delimiter(self) -> str | None: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    def rows(self) -> Iterator[Row]: ...


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    delimiter: str
    notes: tuple[str, ...]

    def rows(self) -> Iterator[Row]:
        """Stream the rows; a blank one has no cells."""
        reader = csv.reader(
            _prepared(_lines(self.path, self.encoding), self.delimiter),
            delimiter=self.delimiter,
            skipinitialspace=True,
        )
        line = 1
        try:
            for cells in reader:
                kept = _trimmed(cells)
                row = Row(line, kept, len(cells) - len(kept))
                if reader.line_num > line and any(self.delimiter in cell for cell in cells):
                    self._check_quotes(row)
                yield row
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {line}: a cell is too long; close its quote, or give "
                "the right --delimiter"
            ) from error

    def _check_quotes(self, row: Row) -> None:
        # A name may hold a line break; one that holds numbers too has swallowed other rows.
        for cell in row.cells:
            if "\n" in cell and any(is_number(part.strip()) for part in cell.split(self.delimiter)):
                raise InputError(f"{self.path}, line {row.line}: a quote is not closed; close it")


def open_text(
    path: Path,
    *,
    encoding: str | None,
    delimiter: str | None,
    candidates: str = _DELIMITERS,
    numeric: bool = False,
) -> TextFile:
    """Settle the encoding and the delimiter, which is one of ``candidates`` unless it is given.

    The delimiter of a ``numeric`` file is that of its numbers, whatever text stands around them.
    """
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_TEXT_BYTES:,} bytes, the limit for text; save it as "
            ".npy of floats, which has no limit"
        )
    notes: tuple[str, ...] = ()
    if encoding is None:
        encoding = _detect_encoding(path)
        if encoding in ("cp1252", "latin-1"):
            notes = (f"The text is not UTF-8 and was read as {encoding}; --encoding sets another.",)
    lines = islice(filter(str.strip, _lines(path, encoding)), _SEARCHED_LINES)
    sample = [line[:4096] for line in lines]
    if not sample:
        raise NoNumbers(f"{path} is empty")
    if delimiter is None:
        hint = _EXCEL_HINT.fullmatch(sample[0])
        sample = (_richest_in_numbers(sample) if numeric else sample)[:_SAMPLE_LINES]
        delimiter = hint[1] if hint else _detect_delimiter(sample, candidates)
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"the delimiter must be one character, `tab` or `space`: {delimiter!r}")
    return TextFile(path, encoding, delimiter, notes)


def _detect_encoding(path: Path) -> str:
    with path.open("rb") as stream:
        head = stream.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit.
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[zeros::2].count(0) > len(head) / 4 > 10 * head[others::2].count(0):
            return encoding
    if _CONTROL.search(head.rstrip(b"\x00").decode("latin-1")):
        raise InputError(
            f"{path} is not a table that can be read; save it as CSV, .xlsx, .npy, .npz or .mat"
        )
    return next((name for name in ("utf-8", "cp1252") if _decodes(path, name)), "latin-1")


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as stream:
            while stream.read(2**20):
                pass
    except UnicodeError:
        return False
    return True


def _lines(path: Path, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding) as stream:
            for line in stream:
                # Joined files have byte-order marks in the middle; DOS ends a file with Ctrl-Z.
                yield line.lstrip("\ufeff").rstrip("\x1a\x00")
    except LookupError as error:
        raise InputError(f"{encoding!r} is no text encoding; try utf-8 or cp1252") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not whole {encoding} text; give its --encoding") from error


def _prepared(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    for number, line in enumerate(lines):
        if number == 0 and _EXCEL_HINT.fullmatch(line):
            yield ""
        else:
            yield line.replace("\t", " ") if delimiter == " " else line


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _richest_in_numbers(lines: list[str]) -> list[str]:
    """The longest stretch of nothing but numbers; or, if rows have names, the lines like them."""
    digits = {line: sum(map(line.count, "0123456789")) for line in lines}
    stretches = groupby(lines, lambda line: _ONLY_NUMBERS.fullmatch(line) is not None)
    longest = max((list(run) for is_in, run in stretches if is_in), key=len, default=[])
    sizes = sorted(digits[line] for line in lines)
    if len(longest) > 2 and 10 * sum(digits[line] for line in longest) > sum(sizes):
        return longest
    half = sum(sizes) / 2
    usual = next(
        size for size, total in zip(sizes, accumulate(sizes), strict=True) if total >= half
    )
    rich = [line for line in lines if 2 * digits[line] >= usual]
    return rich if len(rich) > 1 else lines


def _detect_delimiter(sample: list[str], candidates: str) -> str:
    """The candidate that splits most lines and leaves the largest share of numbers."""
    lines = sample[len(sample) // 2 :]  # Titles are at the top.

    def merit(delimiter: str) -> float:
        split = csv.reader(_prepared(lines, delimiter), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [cells[:_SAMPLE_CELLS] for cells in split if cells]
        except csv.Error:
            return -1
        if 2 * sum(len(cells) > 1 for cells in rows) < len(rows):
            return -1
        # The first cell may be a name, and splitting a name such as "run 1" must earn nothing.
        cells = [cell.strip() for row in rows for cell in row[1:] if cell.strip()]
        share = sum(map(is_number, cells)) / max(len(cells), 1)
        return -1 if delimiter == " " and not share else share

    best = max(candidates, key=merit)
    return best if merit(best) >= 0 else "\t"
