"""Tables of numbers in text, as spreadsheets and oscilloscopes save them.

The delimiter, the decimal mark, the numeric columns and the first row of data are all found from
the content. Titles, headers and footers are passed over; text among the data is an error.
"""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .atomic import atomic_write
from .cells import SPREADSHEET_ERROR, Dialect, find_dialect
from .files import PathLike, reading, shorten
from .text import read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")

_BLANK = re.compile(r"""[\s,;|"]*""")
_UNIT = re.compile(r"[(\[].*[)\]]|[mµun]?[sVAW]|seconds?|volts?|sequence|counts|", re.IGNORECASE)
_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(#|%|//)", re.IGNORECASE)
_MOST_TITLE_ROWS = 100
_SAMPLE_CHARACTERS = 100_000


@dataclass(frozen=True)
class Table:
    """The numeric columns of a table."""

    path: Path
    values: np.ndarray
    """(rows, columns). An empty cell is NaN."""
    names: tuple[str, ...]
    """Each column's heading, or "" if it has none."""
    numbers: tuple[int, ...]
    """Each column's place in the file, from 1."""

    def column(self, choice: int | str) -> np.ndarray:
        """The column with this heading (any letter case, the unit optional) or this number."""
        wanted = str(choice).strip().casefold()
        for labels in (
            [str(number) for number in self.numbers],
            [name.casefold() for name in self.names],
            [bare_name(name) for name in self.names],
        ):
            if labels.count(wanted) == 1:
                return self.values[:, labels.index(wanted)].copy()
        raise InputError(f"{self.path}: has no single column '{choice}'. Choose from: {self.listing()}.")

    def listing(self, most: int = 10) -> str:
        entries = [
            f"{number} ({shorten(name)})" if name else str(number)
            for number, name in zip(self.numbers, self.names, strict=True)
        ]
        return ", ".join(entries[:most]) + (", …" if len(entries) > most else "")


def bare_name(heading: str) -> str:
    """A heading in lower case, without its unit: "Time (s)" is "time"."""
    return re.split(r"[(\[/]", heading)[0].strip().casefold()


def read_table(path: Path) -> Table:
    with reading(path, "table"):
        numbered = enumerate(read_text(path).split("\n"), start=1)
        lines = [entry for entry in numbered if not _BLANK.fullmatch(entry[1])]
        content = [entry for entry in lines if not _COMMENT.match(entry[1])]
        sample = _sample([line for _, line in content])
        layout = _Layout.of(sample, find_dialect(sample, path), path)
        body = _body(content, layout)
        values = _parse(body, layout, path)
        above = [line for number, line in lines[: _MOST_TITLE_ROWS + 1] if number < body[0][0]]
        return Table(path, values, _headings(above, layout), tuple(index + 1 for index in layout.columns))


def write_rows(path: PathLike, rows: Iterable[Sequence[Any]]) -> None:
    """Write CSV in UTF-8. Numbers keep every digit."""
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t" if temporary.suffix == ".tsv" else ",", lineterminator="\n")
        for row in rows:
            writer.writerow(str(cell).strip("()") if np.iscomplexobj(cell) else cell for cell in row)


@dataclass(frozen=True)
class _Layout:
    """What a row of data looks like."""

    dialect: Dialect
    columns: tuple[int, ...]
    """The places of the numeric cells."""
    width: int
    """The most cells that a row may fill."""

    @classmethod
    def of(cls, sample: list[str], dialect: Dialect, path: Path) -> "_Layout":
        """The layout of the rows that hold most of the numbers."""
        votes: dict[tuple[int, ...], float] = defaultdict(float)
        widths: dict[tuple[int, ...], int] = {}
        for cells in map(dialect.split, reversed(sample)):
            columns = tuple(i for i, cell in enumerate(cells) if cell and dialect.number(cell) is not None)
            # A title such as "Gain,10" has fewer numbers than a row of data, and counts for less.
            votes[columns] += len(columns) ** 2 / max(len(cells), 1)
            widths[columns] = max(widths.get(columns, 0), len(cells))
        columns = max(votes, key=votes.__getitem__, default=())
        if not columns:
            raise InputError(f"{path}: holds no numbers. Export the values as plain columns.")
        return cls(dialect, columns, widths[columns])

    def parse(self, line: str) -> list[complex] | None:
        """The row's numbers, or None if it is not a row of data."""
        cells = self.dialect.split(line)
        if len(cells) <= self.columns[-1] or any(cells[self.width :]):
            return None
        numbers = [self.dialect.number(cells[i]) if cells[i] else math.nan for i in self.columns]
        return None if None in numbers else numbers  # type: ignore[return-value]

    def filled(self, line: str) -> int:
        """How many numbers a row of data has; 0 for any other row."""
        cells = self.dialect.split(line)
        # pandas heads unnamed columns with 0, 1, 2, ... after an empty cell above its index.
        if self.parse(line) is None or cells == ["", *map(str, range(len(cells) - 1))]:
            return 0
        return sum(bool(cells[i]) for i in self.columns)

    def is_header(self, line: str) -> bool:
        """True for a row that names each of several columns."""
        cells = self.dialect.split(line)
        words = {cell for cell in cells if cell and self.dialect.number(cell) is None}
        return len(words) == len(cells) == self.width > 1

    def starts_with_number(self, line: str) -> bool:
        return self.dialect.number(self.dialect.split(line)[0]) is not None


def _sample(lines: list[str]) -> list[str]:
    """The first lines, and enough from all along the file to outvote any titles among them."""
    if not lines:
        return []
    count = max(4, min(400, _SAMPLE_CHARACTERS // len(lines[len(lines) // 2])))
    head = count // 4
    return lines[:head] + lines[head :: max(1, len(lines) // count)]


def _body(lines: list[tuple[int, str]], layout: _Layout) -> list[tuple[int, str]]:
    """The lines from the first row of data to the last."""
    texts = [line for _, line in lines]
    start, end = _first_data_row(texts, layout), len(lines)
    # A row at either end that looks like damaged data must be reported, not passed over.
    while start and _is_damaged_data(texts, start - 1, layout):
        start -= 1
    while end > start + 1 and not (
        layout.filled(texts[end - 1]) or layout.starts_with_number(texts[end - 1])
    ):
        end -= 1
    return lines[start:end]


def _is_damaged_data(lines: list[str], index: int, layout: _Layout) -> bool:
    """True for a full row that starts with a number, or has one and stands right under the header."""
    cells = layout.dialect.split(lines[index])
    if len(cells) != layout.width:
        return False
    under_header = index > 0 and layout.is_header(lines[index - 1])
    return any(layout.dialect.number(cells[i]) is not None for i in (layout.columns if under_header else [0]))


def _first_data_row(lines: list[str], layout: _Layout) -> int:
    """The first row of data that no header follows. Titles such as "2024," or "Gain,10" can pass for data."""
    first = None
    for index, line in enumerate(lines):
        if layout.is_header(line) and index < len(lines) / 2:
            first = None
        elif filled := layout.filled(line):
            first = index if first is None else first
            if filled == layout.width or index > first + _MOST_TITLE_ROWS:
                break
    return first or 0


def _parse(body: list[tuple[int, str]], layout: _Layout, path: Path) -> np.ndarray:
    if len(layout.columns) == layout.width:
        values = layout.dialect.parse_plain([line for _, line in body])
        if values is not None and values.shape[1] == layout.width:
            return values
    rows = []
    for number, line in body:
        row = layout.parse(line)
        if row is None:
            raise InputError(
                f"{path}, line {number}: '{shorten(line.strip())}' is not a row of {len(layout.columns)} "
                "number(s) like the others. Mend it, or write NaN for a missing value."
            )
        rows.append(np.array(row))
    return np.array(rows)


def _headings(above: list[str], layout: _Layout) -> tuple[str, ...]:
    """The names in the nearest row above the data that has one for each column and is not a row of units."""
    candidates = []
    for line in reversed(above[-2:]):
        cells = layout.dialect.split(line.lstrip("#%/ "))
        if len(cells) > layout.columns[-1] and (layout.dialect.delimiter or len(cells) == layout.width):
            candidates.append(tuple(cells[i] for i in layout.columns))
    if len(candidates) == 2 and all(_UNIT.fullmatch(cell) for cell in candidates[0]) and all(candidates[1]):
        return candidates[1]
    return candidates[0] if candidates else ("",) * len(layout.columns)
