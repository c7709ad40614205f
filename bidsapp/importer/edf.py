"""EDF and BDF, with their annotations. MNE would drop those that a pause puts past the end."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import stored_s
from bidsapp.importer.export import Event, Export
from bidsapp.inputs.signals.edf import ANNOTATIONS, Header, decoded, open_source, read_header
from bidsapp.inputs.signals.rates import Expected

_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)")


def open_edf(path: Path, expected: Expected, notes: Notes) -> Export:
    header = read_header(path, notes)
    with path.open("rb") as file:
        fixed = file.read(256)
    if 0 <= int(decoded(fixed[236:244])) < header.n_records:
        raise BadDataError(
            f"{path.name} is larger than its header implies, and may not have been closed. "
            "Export it from the recorder again."
        )
    source, listed = open_source(path, expected, notes), list(_annotations(path, header))
    origin_s = float(listed[0][0]) if listed else 0.0  # The first is the first record's own time.
    events = []
    for onset, duration, texts in listed:
        clock_s = float(onset) - origin_s
        onset_s, end_s = (stored_s(clock_s + by, source.gaps) for by in (0, float(duration or 0)))
        events += [Event(onset_s, decoded(t), end_s - onset_s) for t in texts.split(b"\x14") if t]
    try:
        day, month, year, *clock = (int(part) for part in re.findall(rb"\d\d", fixed[168:184]))
        start = datetime(
            year + (1900 if year >= 85 else 2000), month, day, clock[0], clock[1], clock[2]
        )
    except (ValueError, IndexError):
        return Export(source, events, None)
    return Export(source, events, start + timedelta(seconds=origin_s))


def _annotations(path: Path, header: Header) -> Iterator[tuple[bytes, bytes, bytes]]:
    signals = [at for at, label in enumerate(header.labels) if label in ANNOTATIONS]
    with path.open("rb") as file:
        for record in range(header.n_records):
            for signal in signals:
                yield from _ANNOTATION.findall(header.bytes_of(file, record, signal))
