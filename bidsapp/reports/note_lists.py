"""A page's warnings, and what was skipped and inferred, each said once."""

from collections.abc import Iterable, Mapping

from bidsapp.core.notes import Note, digests

Entry = list[tuple[str, str]]
"""Notes that are alike, each with the recordings that it is about unless those are all."""


def note_lists(by_recording: Mapping[str, Iterable[Note]]) -> dict[str, list[Entry]]:
    def where(sources: Iterable[str]) -> str:
        names = sorted(sources)
        if len(names) == len(by_recording):
            return ""
        return ", ".join(names) if len(names) < 4 else f"{len(names)} recordings"

    lists: dict[str, list[Entry]] = {"warning": [], "skipped": [], "inferred": []}
    for digest in digests(by_recording):
        lists[digest.kind].append([(text, where(set(of))) for text, of in digest.texts.items()])
    return lists
