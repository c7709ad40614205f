"""participants.tsv."""

import re
from collections.abc import Mapping
from pathlib import Path

from bidsapp.core.notes import Notes
from bidsapp.inputs.tables import read_text_table

_MAY_IDENTIFY = re.compile(r"name|birth|dob|date|address|mrn|initials|comment|remark|note|(^|_)id$")


class Participants:
    """A dataset's participants table, which it need not have."""

    def __init__(self, root: Path, notes: Notes) -> None:
        path = root / "participants.tsv"
        self._rows: dict[str, list[dict[str, str]]] = {}
        for row in read_text_table(path, "participant_id", notes).rows if path.exists() else ():
            subject = row.cells.get("participant_id", "").removeprefix("sub-")
            self._rows.setdefault(subject, []).append(row.cells)

    def traits(self, entities: Mapping[str, str]) -> dict[str, str]:
        """A recording's values by column. Of several rows, its session's counts, or else what
        they agree on."""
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
    """Without the columns whose names suggest that they could identify a patient."""
    return {key: text for key, text in traits.items() if not _MAY_IDENTIFY.search(key)}
