"""The cells of a workbook or of a text file, as text."""

import csv
from pathlib import Path

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.text import read_text, require_file

Cells = list[list[str]]


def read_pages(path: Path, notes: Notes) -> list[Cells]:
    """One table for each page of a workbook, with rows of one length."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise BadDataError(f"Save {path.name} as .xlsx or .csv.")
    pages = _workbook(path) if is_workbook(path) else [_separated(read_text(path, notes))]
    return [
        [[*map(str.strip, row), *[""] * (max(map(len, page)) - len(row))] for row in page]
        for page in pages
    ]


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def _workbook(path: Path) -> list[Cells]:
    import openpyxl

    require_file(path)
    try:
        book = openpyxl.load_workbook(path, data_only=True)
    except Exception as error:  # The library has no one error for a damaged file.
        raise BadDataError(f"{path.name} is no workbook ({type(error).__name__}).") from None
    return [
        [["" if cell is None else str(cell) for cell in row] for row in page.values]
        for page in book.worksheets
    ]


def _separated(text: str) -> Cells:
    lines = text.splitlines()
    # A comma comes last, as it may be the decimal mark.
    separator = next((s for s in "\t;" if 2 * sum(s in line for line in lines) > len(lines)), ",")
    return list(csv.reader(lines, delimiter=separator))
