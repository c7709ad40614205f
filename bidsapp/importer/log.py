"""Notes that come apart from the signal, each after its time of day."""

import re
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import stored_s
from bidsapp.importer.cells import is_workbook, read_pages
from bidsapp.importer.export import Event, Export
from bidsapp.inputs.text import read_text

_LINE = re.compile(
    r"\W*(?:\d+[\s,;\"]+)?(?:(?P<day>\d+[./-]\d+[./-]\d+|d\d+)(?: 00:00:00\t|[\sT,;\"]+))?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d(?:\.\d+|,\d+(?=\s))?)"
    r"(?: ?(?P<half>[AP])\.?M\b\.?)?[\s,;\"\]]+(?:(?P<later_day>\d+[./-]\d+[./-]\d+)[\s,;\"]+)?"
    r"(?P<text>.*[^\s,;\"])",
    re.IGNORECASE,
)
_DAY_S = 86_400
_OUT_OF_ORDER_S = 3600  # A note may be entered late. A longer step back is midnight.


class Entry(NamedTuple):
    day: str | None
    clock_s: float
    text: str


def read_log(path: Path, notes: Notes) -> list[Entry]:
    if is_workbook(path):
        lines = ["\t".join(row) for page in read_pages(path, notes) for row in page]
    else:
        lines = read_text(path, notes).splitlines()
    found = {n: _LINE.match(line) for n, line in enumerate(lines, 1) if line.strip()}
    entries = [_entry(match) for match in found.values() if match]
    if not entries:
        raise BadDataError(f"No line of {path.name} starts with a time, as in '14:03:22 A1-A2'.")
    if others := [str(number) for number, match in found.items() if not match]:
        notes.skipped(f"These lines of {path.name} hold no time and text: {some(others)}.")
    if _span_s(entries) >= _DAY_S:
        raise BadDataError(
            f"{path.name} covers more than 24 hours, so a time of day may mean several moments. "
            "Keep only the lines of these recordings, and import each day on its own."
        )
    return entries


def logged_events(entries: list[Entry], export: Export, name: str) -> list[Event]:
    """The entries that fall within a recording."""
    source = export.source
    length_s = source.n_samples / source.rate_hz + sum(gap.length_s for gap in source.gaps)
    if export.start is None or length_s > _DAY_S:
        raise BadDataError(
            f"A log cannot be used with {name}, which has no start time, was cut, or is longer "
            "than a day. Export it as EDF+, with its notes."
        )
    start_s = _time_of_day_s(export.start.hour, export.start.minute, export.start.second)
    onsets_s = [
        (entry.clock_s - start_s - export.start.microsecond / 1e6) % _DAY_S for entry in entries
    ]
    return [
        Event(stored_s(onset_s, source.gaps), entry.text)
        for onset_s, entry in zip(onsets_s, entries, strict=True)
        if onset_s < length_s and _may_be_on(entry.day, export.start + timedelta(seconds=onset_s))
    ]


def _may_be_on(day: str | None, moment: datetime) -> bool:
    """A date may be written in any order. An anonymised recording starts in 1985 or before."""
    numbers = sorted(int(number) % 100 for number in re.findall(r"\d+", day or ""))
    is_dated = len(numbers) == 3 and moment.year > 1985
    return not is_dated or numbers == sorted((moment.year % 100, moment.month, moment.day))


def _entry(match: re.Match[str]) -> Entry:
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "Pp")
    clock_s = _time_of_day_s(hour, int(match["minute"]), float(match["second"].replace(",", ".")))
    return Entry(match["day"] or match["later_day"], clock_s, match["text"])


def _span_s(entries: list[Entry]) -> float:
    return sum(
        (step_s := later.clock_s - earlier.clock_s)
        + _DAY_S * (step_s < -_OUT_OF_ORDER_S or later.day != earlier.day)
        for earlier, later in pairwise(entries)
    )


def _time_of_day_s(hour: int, minute: int, second: float) -> float:
    return 3600 * hour + 60 * minute + second
