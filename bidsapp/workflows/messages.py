"""What a run tells the terminal and its log."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from bidsapp.core.notes import Digest, Note, digests, some

_NOTES_SHOWN = 15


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
        self.notes_of({"": notes})

    def notes_of(self, by_recording: Mapping[str, Iterable[Note]]) -> None:
        """Say each thing once. Past a screenful, all but warnings are left to the log."""
        found, n_left = digests(by_recording), 0
        for place, digest in enumerate(found):
            is_shown = place < _NOTES_SHOWN or digest.kind == "warning"
            n_left += not is_shown
            if is_shown and not self.verbose and not self.quiet:
                self._show(f"  {digest.kind}: {_summary(digest, len(by_recording))}")
            for text, sources in digest.texts.items():
                where = f" [{', '.join(sources)}]" * (len(by_recording) > 1)
                self.detail(f"  {digest.kind}: {text}{where}")
        if n_left and not self.verbose:
            self.say(f"  ({n_left} more notes are in the log)")

    @contextmanager
    def progress(self, title: str, total: float) -> Iterator[Callable[[float], None]]:
        """Give a function to tell how much is done. Only a terminal shows it."""
        yield lambda done: None

    def _show(self, text: str) -> None:
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)

    def _emit(self, text: str, shown: bool) -> None:
        if shown:
            self._show(text)
        self._unlogged.append(f"{text}\n")
        if self.log_path is not None:
            # On a full disk the terminal must still hear of it.
            with (
                suppress(OSError),
                self.log_path.open("a", encoding="utf-8", errors="replace") as log,
            ):
                log.writelines(self._unlogged)
                self._unlogged.clear()


def _summary(digest: Digest, n_recordings: int) -> str:
    first, sources = next(iter(digest.texts.items()))
    asides = []
    if n_recordings > 1:
        sources = sorted(digest.sources) if digest.merged else sources
        asides.append("all recordings" if len(sources) == n_recordings else some(sources, most=2))
    if not digest.merged:
        asides.append(f"{len(digest.texts) - 1} more like it in the log")
    return (digest.merged or first) + f" [{'; '.join(asides)}]" * bool(asides)
