"""participants.tsv, and what sessions.tsv and scans.tsv add to it."""

import re
from collections.abc import Mapping
from pathlib import Path

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.tables import read_text_table

_MAY_IDENTIFY = re.compile(
    r"name|birth|dob|date|address|mrn|initials|comment|remark|note|acq_time|source|(^|_)id$"
)


class Participants:
    """A dataset's participants table, which it need not have."""

    def __init__(self, root: Path, notes: Notes) -> None:
        path = root / "participants.tsv"
        self._root, self._notes = root, notes
        self._tables: dict[Path, list[dict[str, str]]] = {}
        self._rows: dict[str, list[dict[str, str]]] = {}
        for row in read_text_table(path, "participant_id", notes).rows if path.exists() else ():
            subject = row.cells.get("participant_id", "").removeprefix("sub-")
            self._rows.setdefault(subject, []).append(row.cells)

    def traits(self, entities: Mapping[str, str], stem: str) -> dict[str, str]:
        """A recording's values by column. Those of its scan go first, then those of its session."""
        found, folder, start = self._of_subject(entities), self._root, ""
        for key in (key for key in ("sub", "ses") if key in entities):
            label = f"{key}-{entities[key]}"
            if key == "ses":
                for row in self._table(folder / f"{start}sessions.tsv", "session_id"):
                    found |= row if row.get("session_id") in (label, entities[key]) else {}
            folder, start = folder / label, f"{start}{label}_"
            for row in self._table(folder / f"{start}scans.tsv", "filename"):
                found |= (
                    row if Path(row.get("filename", "")).name.startswith(f"{stem}_ieeg") else {}
                )
        return found

    def _table(self, path: Path, key: str) -> list[dict[str, str]]:
        if path not in self._tables:
            self._tables[path] = []
            try:
                rows = read_text_table(path, key, self._notes).rows if path.is_file() else ()
                self._tables[path] = [row.cells for row in rows]
            except BadDataError as error:
                self._notes.warning(f"{error} It was not used.")
        return self._tables[path]

    def _of_subject(self, entities: Mapping[str, str]) -> dict[str, str]:
        """Of several rows, its session's counts, or else what they agree on."""
        rows = self._rows.get(entities["sub"], [])
        of_session = [
            row
            for row in rows
            if row.get("session", row.get("session_id", "")).removeprefix("ses-")
            == entities.get("ses")
        ]
        rows = of_session or rows
        first = rows[0] if rows else {}
        return {key: text for key, text in first.items() if all(r.get(key) == text for r in rows)}


def shareable(traits: Mapping[str, str]) -> dict[str, str]:
    return {key: text for key, text in traits.items() if not may_identify(key)}


def may_identify(column: str) -> bool:
    """Whether its name suggests that it could identify a patient."""
    return bool(_MAY_IDENTIFY.search(column))
