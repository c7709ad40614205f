"""What a run tells the terminal and its log."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bidsapp.core.notes import Note

_NOTES_SHOWN = 12


class Messages:
    """The log takes everything; the terminal takes what the verbosity allows."""

    def __init__(self, verbose: bool = False, quiet: bool = False) -> None:
        self.verbose = verbose
        self.quiet = quiet
        self.log_path: Path | None = None
        self._unlogged: list[str] = []

    def say(self, text: str) -> None:
        self._emit(text, shown=not self.quiet)

    def detail(self, text: str) -> None:
        self._emit(text, shown=self.verbose)

    def error(self, text: str) -> None:
        print(f"error: {text}", file=sys.stderr)
        self._emit(f"error: {text}", shown=False)

    def notes(self, notes: Iterable[Note]) -> None:
        """Warnings first. Past a screenful, the rest are left to the log."""
        ordered = sorted(notes, key=lambda note: note.kind, reverse=True)
        for place, note in enumerate(ordered):
            (self.say if place < _NOTES_SHOWN else self.detail)(f"  {note.kind}: {note.text}")
        if len(ordered) > _NOTES_SHOWN and not self.verbose:
            self.say(f"  ({len(ordered) - _NOTES_SHOWN} more notes are in the log)")

    @contextmanager
    def progress(self, title: str, total: float) -> Iterator[Callable[[float], None]]:
        """Give a function to tell how much is done. Only a terminal shows it."""
        yield lambda done: None

    def _emit(self, text: str, shown: bool) -> None:
        if shown:
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
        self._unlogged.append(f"{text}\n")
        if self.log_path is not None:
            # On a full disk the terminal must still hear of it.
            with (
                suppress(OSError),
                self.log_path.open("a", encoding="utf-8", errors="replace") as log,
            ):
                log.writelines(self._unlogged)
                self._unlogged.clear()
