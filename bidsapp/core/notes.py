"""What a run inferred, skipped or doubts, kept for the summary and the report."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from bidsapp.core.names import natural_key

NoteKind = Literal["inferred", "skipped", "warning"]


@dataclass(frozen=True)
class Note:
    kind: NoteKind
    text: str


def some(names: Iterable[str], most: int = 8) -> str:
    """A list of names for a message, cut short where it is long."""
    ordered = sorted(names, key=natural_key)
    rest = f" and {len(ordered) - most} more" if len(ordered) > most else ""
    return ", ".join(ordered[:most]) + rest


class Notes:
    """Notes in the order first made. A repeated note is kept once."""

    def __init__(self) -> None:
        self._notes: dict[Note, None] = {}

    def inferred(self, text: str) -> None:
        self._notes[Note("inferred", text)] = None

    def skipped(self, text: str) -> None:
        self._notes[Note("skipped", text)] = None

    def warning(self, text: str) -> None:
        self._notes[Note("warning", text)] = None

    def extend(self, notes: Iterable[Note]) -> None:
        self._notes.update(dict.fromkeys(notes))

    def __iter__(self) -> Iterator[Note]:
        return iter(self._notes)
