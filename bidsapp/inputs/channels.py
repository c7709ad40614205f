"""channels.tsv to channel records."""

from collections import Counter
from collections.abc import Collection, Sequence

from bidsapp.core.implant import Channel
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.sites import ContactNames, looks_like_pair
from bidsapp.inputs.tables import Row, TextTable

BRAIN_TYPES = ("SEEG", "ECOG", "DBS")
_OTHER_TYPES = (
    *("EEG", "VEOG", "HEOG", "EOG", "ECG", "EKG", "EMG", "TRIG", "AUDIO", "PD", "EYEGAZE", "PUPIL"),
    *("MISC", "SYSCLOCK", "ADC", "DAC", "REF", "OTHER", "RESP", "GSR", "TEMP", "PPG"),
)


def read_channels(
    table: TextTable | None,
    stored_names: Sequence[str] | None,
    electrodes: Collection[str],
    notes: Notes,
) -> tuple[tuple[Channel, ...], dict[str, Row]]:
    """The channels, and the row of each that has one.

    With `stored_names`, from the signal's header, the channels are those, matched by name.
    """
    listed = [row for row in table.rows if row.text("name")] if table else []
    rows = {row.cells["name"]: row for row in listed}
    counts = Counter(row.cells["name"] for row in listed)
    if stored_names is not None:
        rows = _match_header(rows, stored_names, notes)
        counts |= Counter(stored_names)
    names = list(dict.fromkeys(rows if stored_names is None else stored_names))
    types = {name: (row.text("type") or "n/a").upper() for name, row in rows.items()}
    if odd := [f"{n} ({t})" for n, t in types.items() if t not in (*BRAIN_TYPES, *_OTHER_TYPES)]:
        notes.warning(f"Left out, as their type is not one that BIDS has for iEEG: {some(odd)}.")
    if table is None:
        known = ContactNames(electrodes, notes)
        brain = [n for n in names if known.match(n) or _halves(n, electrodes)] or names
        types = dict.fromkeys(brain, "SEEG")
        if brain:
            notes.warning(f"There is no channels.tsv. Taken as intracranial: {some(brain)}.")
    channels = tuple(
        Channel(
            name,
            types.get(name, "MISC"),
            (_halves(name, electrodes) or (name,)) if types.get(name) in BRAIN_TYPES else (),
            "two channels have this name" if counts[name] > 1 else _marked_bad(rows.get(name)),
            _status(rows.get(name)),
        )
        for name in names
    )
    return channels, rows


def _match_header(
    rows: dict[str, Row], stored_names: Sequence[str], notes: Notes
) -> dict[str, Row]:
    matched = {name: rows[name] for name in stored_names if name in rows}
    spare = ContactNames(rows.keys() - matched.keys(), notes)
    for name in stored_names:
        if name not in matched and (listed := spare.match(name)):
            notes.inferred(f"{listed} in channels.tsv was taken as the signal's {name}.")
            matched[name] = rows[listed]
    used = {row.line for row in matched.values()}
    if absent := [name for name, row in rows.items() if row.line not in used]:
        notes.warning(f"In channels.tsv but not in the signal: {some(absent)}.")
    if rows and (unlisted := [name for name in stored_names if name not in matched]):
        notes.warning(f"In the signal but not in channels.tsv, so left out: {some(unlisted)}.")
    return matched


def _halves(name: str, electrodes: Collection[str]) -> tuple[str, str] | None:
    """The contacts of a channel stored as bipolar. ``RB-M1`` is one contact."""
    if name in electrodes:
        return None
    splits = [(name[:at].strip(), name[at + 1 :].strip()) for at, c in enumerate(name) if c == "-"]
    known = [pair for pair in splits if pair[0] in electrodes and pair[1] in electrodes]
    candidates = known or [pair for pair in splits if looks_like_pair(*pair)]
    return candidates[0] if len(candidates) == 1 else None


def _status(row: Row | None) -> str | None:
    return row.cells.get("status", "").lower() or None if row else None


def _marked_bad(row: Row | None) -> str | None:
    status = _status(row)
    if row is None or status in (None, "good"):
        return None
    description = row.text("status_description")
    return f"marked {status}" + (f": {description}" if description else "")
