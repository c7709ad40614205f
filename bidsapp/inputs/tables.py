"""BIDS tables as people save them, read as text."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.text import read_text

_MISSING = frozenset({"", "n/a", "N/A", "NaN", "nan", "NA", "#N/A", "[]"})
_TYPOGRAPHY = str.maketrans(
    {**dict.fromkeys("‐‑‒–—−", "-"), **dict.fromkeys("’‘′´", "'"), "\xa0": " ", "μ": "µ"}
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_LINES_SEARCHED_FOR_HEADER = 20
_KEYS_OF_BIDS_TABLES = ("onset", "name")
_MOST_LINES_IN_A_CELL = 20
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 200_000, 2_000, 4_000_000
_TRUE = frozenset({"1", "1.0", "yes", "y", "true", "x"})


def plain(text: str) -> str:
    """Text with typographic dashes and primes, and the Greek mu, in one spelling."""
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).strip().strip("\0 ")


def column_key(name: str) -> str:
    """``Trial Type`` is ``trial_type``."""
    return name.lower().replace(" ", "_")


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point or comma, else None."""
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


@dataclass(frozen=True)
class Row:
    """One line of a table. `cells` has lower-case keys, and no missing values."""

    file_name: str
    line: int
    cells: dict[str, str]

    def text(self, column: str | None) -> str | None:
        return self.cells.get(column) if column else None

    def number(self, column: str | None) -> float | None:
        text = self.text(column)
        if text is None:
            return None
        number = parse_number(text)
        if number is None:
            raise self.error(f"{column} is {text!r}, which is not a number")
        return number

    def flag(self, *columns: str) -> bool:
        return any(self.cells.get(column, "").lower() in _TRUE for column in columns)

    def error(self, cause: str) -> BadDataError:
        return BadDataError(f"{self.file_name}, line {self.line}: {cause}.")


@dataclass(frozen=True)
class TextTable:
    name: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]

    def find(self, candidates: Iterable[str]) -> str | None:
        """The first of `candidates` that is a column."""
        return next((name for name in candidates if name in self.columns), None)


def table_of(name: str, records: Sequence[Mapping[str, object]]) -> TextTable:
    """A table of values that are already in memory. None is a missing value."""
    texts = [
        {
            column_key(key): "" if value is None else plain(str(value))
            for key, value in record.items()
        }
        for record in records
    ]
    rows = (
        Row(name, line, {key: cell for key, cell in cells.items() if cell not in _MISSING})
        for line, cells in enumerate(texts, start=1)
    )
    return TextTable(name, tuple({key: None for cells in texts for key in cells}), tuple(rows))


def read_text_table(path: Path, key: str, notes: Notes, max_rows: int = MAX_ROWS) -> TextTable:
    table = parse_table(read_text(path, notes), path.name, key, notes)
    if len(table.rows) > max_rows:
        raise BadDataError(f"{path.name} is over the limit of {max_rows:,} rows.")
    return table


def parse_table(text: str, name: str, key: str, notes: Notes) -> TextTable:
    """Parse a table. Its header is the first line to hold `key`, which also shows the separator."""
    header_line, separator = _find_header(text, name, key)
    # Counting first is quick, and parsing takes a hundred times the text's memory.
    if text.count("\n") > MAX_ROWS or text.count(separator) > MAX_CELLS:
        raise BadDataError(f"{name} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells.")
    if header_line > 1 or separator != "\t":
        notes.inferred(f"{name} has its header on line {header_line}, separated by {separator!r}.")
    records = _records(text, separator, header_line)
    columns = [cell.lower() for cell in next(records)[1]]
    if key in _KEYS_OF_BIDS_TABLES:
        columns = [column_key(column) for column in columns]
    if len(columns) > MAX_COLUMNS:
        raise BadDataError(
            f"{name}, line {header_line}: over the limit of {MAX_COLUMNS:,} columns."
        )
    repeated = [column for column in columns if column and columns.count(column) > 1]
    if repeated:
        raise BadDataError(f"{name}, line {header_line}: the column {repeated[0]} appears twice.")
    rows = []
    for line, cells in records:
        # A cell too many means that a separator stands inside a value, and columns have shifted.
        if any(cells[len(columns) :]):
            raise BadDataError(
                f"{name}, line {line}: {len(cells)} cells under {len(columns)} column names."
            )
        filled = {c: cell for c, cell in zip(columns, cells, strict=False) if cell not in _MISSING}
        if filled:
            rows.append(Row(name, line, filled))
    return TextTable(name, tuple(filter(None, columns)), tuple(rows))


def _find_header(text: str, name: str, key: str) -> tuple[int, str]:
    lines = text.split("\n", _LINES_SEARCHED_FOR_HEADER)[:_LINES_SEARCHED_FOR_HEADER]
    for number, line in enumerate(lines, start=1):
        for separator in "\t;,":
            if key in (
                plain(cell).strip('"').strip().lower()
                for cell in line.split(separator, MAX_COLUMNS)
            ):
                return number, separator
    raise BadDataError(f"{name}, line 1: no header with the column {key!r}.")


def _records(text: str, separator: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line. A quote that closes no cell is text, and takes no other line."""
    lines = text.split("\n")
    width = len(_quoted_cells(lines[first_line - 1], separator))
    at = first_line - 1
    while at < len(lines):
        cells, n_lines = lines[at].split(separator), 1
        if '"' in lines[at]:
            quoted = _quoted_cells(lines[at], separator)
            # Two ditto marks in one line look like the quotes of one cell.
            is_ditto = len(cells) == width and sum(cell.strip() == '"' for cell in cells) > 1
            if len(quoted) == width or not is_ditto:
                cells = quoted
            if lines[at].count('"') % 2:
                cells, n_lines = _wrapped(lines, at, separator, width) or (cells, 1)
        yield at + 1, [plain(cell) for cell in cells]
        at += n_lines


def _quoted_cells(line: str, separator: str) -> list[str]:
    cell = rf'{separator}(?: *"((?:[^"]|"")*+)" *(?={separator}|\Z)|([^{separator}]*))'
    found = re.findall(cell, separator + line)
    return [bare or quoted.replace('""', '"') for quoted, bare in found]


def _wrapped(lines: list[str], at: int, separator: str, width: int) -> tuple[list[str], int] | None:
    """A spreadsheet's cell with line breaks, where no line that it takes could be a row itself."""
    for last in range(at + 1, min(at + _MOST_LINES_IN_A_CELL, len(lines))):
        if lines[last].count(separator) + 1 >= width:
            return None
        if '"' in lines[last]:
            cells = _quoted_cells("\n".join(lines[at : last + 1]), separator)
            closed = len(cells) == width and any(c.count("\n") == last - at for c in cells)
            return (cells, last + 1 - at) if closed else None
        if separator in lines[last]:
            return None
    return None
