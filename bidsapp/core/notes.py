"""What a run inferred, skipped or doubts, kept for the summary and the report."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

NoteKind = Literal["inferred", "skipped", "warning"]


@dataclass(frozen=True)
class Note:
    kind: NoteKind
    text: str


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
