"""TSV tables with sidecars that describe, and type, every column."""

import io
import json
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import JsonValue, ValidationError

from bidsapp.core.errors import BadDataError
from bidsapp.core.formulas import guard_formula, unguard_formula
from bidsapp.core.tables import Column, Table
from bidsapp.derivatives.atomic import replacing, write_json
from bidsapp.derivatives.columns import SHARED_COLUMNS
from bidsapp.derivatives.records import Provenance

MISSING = "n/a"
_ROWS_AT_ONCE = 5000
_FORMATS = {"number": "number", "integer": "integer", "boolean": "boolean", "text": "string"}
_DTYPE_NAMES = {"number": "float64", "integer": "Int64", "boolean": "boolean", "text": "str"}
# Looking these up by name, for each column, would take an eighth of the time of reading.
_DTYPES = {kind: pd.api.types.pandas_dtype(name) for kind, name in _DTYPE_NAMES.items()}
_KINDS: dict[str, Any] = {written: kind for kind, written in _FORMATS.items()}
_NEEDS_QUOTES = re.compile(r'[\t\r\n"]')


def write_table(path: Path, table: Table, provenance: Provenance) -> None:
    """Write `path` and its JSON sidecar."""
    known = {**SHARED_COLUMNS, **table.columns}
    columns = {str(name): known[name] for name in table.frame.columns}
    definitions = {name: _definition(column) for name, column in columns.items()}
    sidecar = {"Description": table.description, **definitions, **provenance.as_json()}
    write_json(path.with_suffix(".json"), sidecar)
    starts = range(0, len(table.frame), _ROWS_AT_ONCE)
    parts = (table.frame[start : start + _ROWS_AT_ONCE] for start in starts)
    cells = ([_cells(part[name], column) for name, column in columns.items()] for part in parts)
    _write_rows(path, columns, (row for part in cells for row in zip(*part, strict=True)))


def write_matrix(path: Path, matrix: pd.DataFrame, metadata: Mapping[str, JsonValue]) -> None:
    """Write numbers with their row names in the first column, which the index's name heads."""
    rows = (
        [_text_cell(str(name)), *_number_cells(values, digits=6)]
        for name, values in zip(matrix.index, matrix.to_numpy(float, na_value=np.nan), strict=True)
    )
    write_json(path.with_suffix(".json"), metadata)
    _write_rows(path, [str(matrix.index.name or "stim_parcel"), *map(str, matrix.columns)], rows)


def read_table(path: Path) -> pd.DataFrame:
    """The rows of a table that stimconn wrote, with their types."""
    return read_described(path)[0].frame


def read_described(path: Path) -> tuple[Table, Provenance]:
    """A table that stimconn wrote, with all that its sidecar says."""
    sidecar = read_sidecar(path)
    try:
        columns = {
            name: Column(entry["Description"], entry.get("Units"), _KINDS[entry["Format"]])
            for name, entry in sidecar.items()
            if isinstance(entry, dict) and "Format" in entry
        }
        provenance = Provenance.model_validate(
            {k: v for k, v in sidecar.items() if k not in columns}
        )
    except (KeyError, ValidationError) as error:
        raise _damaged(path.with_suffix(".json"), type(error).__name__) from error
    return Table(_read_rows(path, columns), sidecar.get("Description", ""), columns), provenance


def _read_rows(path: Path, columns: Mapping[str, Column]) -> pd.DataFrame:
    dtypes = {guard_formula(name): _DTYPES[column.kind] for name, column in columns.items()}
    try:
        content = path.read_bytes()
        frame = pd.read_csv(
            io.BytesIO(content),
            sep="\t",
            dtype=dtypes,
            na_values=MISSING,
            keep_default_na=False,
            low_memory=False,
        )
    except (FileNotFoundError, ValueError) as error:
        raise _damaged(path, error) from error
    if b"'" not in content:
        return frame
    for name in frame.columns:
        if dtypes.get(name) == "str":
            guarded = [text for text in frame[name].dropna().unique() if text.startswith("'")]
            if guarded:
                frame[name] = frame[name].replace({t: unguard_formula(t) for t in guarded})
    return frame.rename(columns=unguard_formula)


def read_sidecar(path: Path) -> dict[str, Any]:
    """The JSON file that stimconn wrote at, or beside, `path`."""
    sidecar = path.with_suffix(".json")
    try:
        content = json.loads(sidecar.read_bytes())
    except (FileNotFoundError, ValueError) as error:
        raise _damaged(sidecar, error) from error
    if not isinstance(content, dict):
        raise _damaged(sidecar, "not a JSON object")
    return content


def _damaged(path: Path, cause: object) -> BadDataError:
    return BadDataError(f"{path} is missing or damaged ({cause}). Run again with --overwrite.")


def _definition(column: Column) -> dict[str, str]:
    units = {"Units": column.units} if column.units else {}
    return {"Description": column.description, **units, "Format": _FORMATS[column.kind]}


def _write_rows(path: Path, header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.writelines("\t".join(row) + "\n" for row in chain([map(_text_cell, header)], rows))


def _cells(values: pd.Series, column: Column) -> list[str]:
    """Format a column. This is several times faster than pandas' writer."""
    if column.kind in ("number", "integer"):
        # Counts and times late in a recording need more digits than measurements do.
        digits = 12 if column.kind == "integer" or column.units == "s" else 6
        return _number_cells(values.to_numpy(float, na_value=np.nan), digits)
    codes, distinct = pd.factorize(values)
    if column.kind == "boolean":
        texts = ["true" if value else "false" for value in distinct]
    else:
        texts = [_text_cell(str(value)) for value in distinct]
    return np.array([*texts, MISSING], dtype=object)[codes].tolist()


def _number_cells(values: np.ndarray, digits: int) -> list[str]:
    """Each distinct value is formatted once, and all of them in one call."""
    codes, distinct = pd.factorize(np.where(np.isfinite(values), values, np.nan))
    texts = (f"%.{digits}g\t" * len(distinct) % tuple(distinct.tolist()) + MISSING).split("\t")
    return np.array(texts, dtype=object)[codes].tolist()


def _text_cell(text: str) -> str:
    text = guard_formula(text) or MISSING
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
