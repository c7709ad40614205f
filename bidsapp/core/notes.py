"""What a run inferred, skipped or warns of, kept for the summary and the report."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from bidsapp.core.names import natural_key

NoteKind = Literal["inferred", "skipped", "warning"]
# Names of contacts, numbers and asides, with what joins them into lists.
_PARTICULARS = re.compile(r"\([^()]*\)|[^\s,]*\d[^\s,]*( more)?|\band\b|[,.:\s]")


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


@dataclass(frozen=True)
class Digest:
    """Notes that differ only in names and numbers. `texts` has the sources of each wording."""

    kind: NoteKind
    texts: Mapping[str, list[str]]

    @property
    def sources(self) -> set[str]:
        return {source for sources in self.texts.values() for source in sources}

    @property
    def merged(self) -> str | None:
        """All in one sentence, where they differ only in the names that they begin with."""
        if len(self.texts) == 1:
            return next(iter(self.texts))
        names, _, rests = zip(*(text.partition(": ") for text in self.texts), strict=True)
        is_one = len(set(rests)) == 1 and not any(" " in name for name in names)
        return f"{some(names)}: {rests[0]}" if is_one else None


def digests(notes_by_source: Mapping[str, Iterable[Note]]) -> list[Digest]:
    """Each thing once, with the warnings first."""
    alike: dict[tuple[NoteKind, str], dict[str, list[str]]] = defaultdict(dict)
    for source, notes in notes_by_source.items():
        for note in notes:
            texts = alike[note.kind, _PARTICULARS.sub("", note.text)]
            texts.setdefault(note.text, []).append(source)
    found = (Digest(kind, texts) for (kind, _), texts in alike.items())
    return sorted(found, key=lambda digest: digest.kind, reverse=True)
