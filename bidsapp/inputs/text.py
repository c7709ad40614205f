"""Text and JSON files as people save them."""

import codecs
import json
import os
import re
from pathlib import Path
from typing import Any

from bidsapp.core.errors import BadDataError, MissingInputError
from bidsapp.core.notes import Notes

MAX_TEXT_BYTES = 64 * 2**20
MAX_JSON_BYTES = 8 * 2**20
MAX_JSON_DEPTH = 64
_MOST_POINTER_BYTES = 1024
_POINTER = re.compile(rb"(\.\./)*(\.git)?/annex/objects/|version https://git-lfs")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path) -> None:
    """Raise `MissingInputError`, with the way to get the file, unless its content is there."""
    if path.exists() and not _is_pointer(path):
        return
    if os.path.lexists(path):
        raise MissingInputError(
            f"{path.name} is a link to data that was never downloaded. "
            f"Get it with `datalad get`, `git annex get` or `git lfs pull` in {path.parent}."
        )
    raise MissingInputError(f"{path} does not exist.")


def _is_pointer(path: Path) -> bool:
    """Where there are no links, as on Windows, a short text stands in for the content."""
    if not (path.is_file() and path.stat().st_size < _MOST_POINTER_BYTES):
        return False
    with path.open("rb") as file:
        return _POINTER.match(file.read()) is not None


def read_text(path: Path, notes: Notes, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else as Windows-1252."""
    require_file(path)
    if not path.is_file():
        raise BadDataError(f"{path.name} is not an ordinary file.")
    if path.stat().st_size > max_bytes:
        raise BadDataError(f"{path.name} is over the limit of {max_bytes // 2**20} MB.")
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise BadDataError(f"{path.name} is not valid {encoding} text.") from error
        notes.warning(f"{path.name} is not UTF-8, and was read as Windows-1252: check its names.")
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path, notes: Notes) -> dict[str, Any]:
    too_deep = f"{path.name} is nested over the limit of {MAX_JSON_DEPTH} levels."
    try:
        content = json.loads(read_text(path, notes, MAX_JSON_BYTES))
    except json.JSONDecodeError as error:
        raise BadDataError(f"{path.name}, line {error.lineno}: not JSON ({error.msg}).") from error
    except (RecursionError, ValueError) as error:
        raise BadDataError(f"{too_deep[:-1]}, or holds a huge number.") from error
    level = [content]
    for _ in range(MAX_JSON_DEPTH):
        inner = (
            v.values() if isinstance(v, dict) else v for v in level if isinstance(v, dict | list)
        )
        level = [value for values in inner for value in values]
    if any(isinstance(value, dict | list) for value in level):
        raise BadDataError(too_deep)
    if not isinstance(content, dict):
        raise BadDataError(f"{path.name} must hold one JSON object.")
    return {k.strip(): v.strip() if isinstance(v, str) else v for k, v in content.items()}
