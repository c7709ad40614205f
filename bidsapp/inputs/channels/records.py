"""channels.tsv to channel records."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from bidsapp.core.implant import Channel
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.channels.spellings import bare_name
from bidsapp.inputs.channels.wiring import resolve_wiring, say_wiring
from bidsapp.inputs.tables import Row, TextTable

BRAIN_TYPES = ("SEEG", "ECOG", "DBS")
_OTHER_TYPES = (
    *("EEG", "VEOG", "HEOG", "EOG", "ECG", "EKG", "EMG", "TRIG", "AUDIO", "PD", "EYEGAZE", "PUPIL"),
    *("MISC", "SYSCLOCK", "ADC", "DAC", "REF", "OTHER", "RESP", "GSR", "TEMP", "PPG"),
)
_AUXILIARY = re.compile(
    r"(e[ckmo]g[lr]?|dc|trig(ger)?|status|events?|mkr|spo2|osat|pleth|pulse)[\W\d_]*", re.IGNORECASE
)
_EDF_LABEL_LENGTH = 16


def read_channels(
    table: TextTable | None,
    stored: Mapping[str, str | None] | None,
    electrodes: Collection[str],
    notes: Notes,
    repeated: Collection[str] = (),
    all_bipolar: bool = False,
) -> tuple[tuple[Channel, ...], dict[str, Row]]:
    """The channels, and the row of each that has one.

    Parameters
    ----------
    stored
        The names in the signal's header, with any reference that it gives. The channels are those.
    repeated
        Names that the header has twice.
    all_bipolar
        Whether the recording is declared bipolar, whatever its channels are called.
    """
    listed = [row for row in table.rows if row.text("name")] if table else []
    rows = {row.cells["name"]: row for row in listed}
    counts = Counter(row.cells["name"] for row in listed)
    if stored is not None:
        rows = _match_header(rows, list(stored), notes)
    in_header = dict.fromkeys(rows) if stored is None else stored
    types = _types(rows, notes) if table else _guess_types(list(in_header), electrodes, notes)
    references = {
        name: (rows[name].text("reference") if name in rows else None) or reference
        for name, reference in in_header.items()
        if types.get(name) in BRAIN_TYPES
    }
    wiring = resolve_wiring(references, electrodes, notes)
    if all_bipolar and not any(len(w.contacts) == 2 or w.reference for w in wiring.values()):
        wiring = resolve_wiring(dict.fromkeys(references, "bipolar"), electrodes, notes)
    say_wiring(wiring, notes)
    twice = {*repeated, *(name for name, row in rows.items() if counts[row.cells["name"]] > 1)}
    channels = tuple(
        Channel(
            name,
            types.get(name, "MISC"),
            wiring[name].contacts if name in wiring else (),
            "two channels have this name" if name in twice else _marked_bad(rows.get(name)),
            _status(rows.get(name)),
            wiring[name].reference if name in wiring else None,
        )
        for name in in_header
    )
    return channels, rows


def match_names(listed: Collection[str], stored: Sequence[str]) -> dict[str, str]:
    """For each name in a signal's header, the one that channels.tsv has for it."""
    matched = {name: name for name in stored if name in listed}
    if len(matched) == len(stored):
        return matched
    spare = [name for name in listed if name not in matched]
    names = ContactNames(spare, Notes())
    stored_labels, listed_labels = _labels(stored), _labels(listed)
    by_label = {listed_labels[name]: name for name in spare}
    labels = ContactNames(by_label, Notes())
    found = {}
    for name in (name for name in stored if name not in matched):
        cut = [other for other in spare if other[:_EDF_LABEL_LENGTH].strip() == name]
        found[name] = (
            names.match(name)
            or by_label.get(labels.match(stored_labels[name]) or "")
            or (cut[0] if len(cut) == 1 else None)
        )
    claims = Counter(found.values())
    return matched | {name: other for name, other in found.items() if other and claims[other] == 1}


def _labels(names: Collection[str]) -> dict[str, str]:
    wiring = resolve_wiring(dict.fromkeys(names), (), Notes())
    return {name: "-".join(w.contacts) for name, w in wiring.items()}


def _match_header(rows: dict[str, Row], stored: Sequence[str], notes: Notes) -> dict[str, Row]:
    matched = match_names(rows, stored)
    if respelt := [f"{listed} as {name}" for name, listed in matched.items() if listed != name]:
        notes.inferred(f"Names in channels.tsv were taken as the signal's: {some(respelt, 4)}.")
    if absent := rows.keys() - set(matched.values()):
        notes.warning(f"In channels.tsv but not in the signal: {some(absent)}.")
    if rows and (unlisted := [name for name in stored if name not in matched]):
        notes.warning(f"In the signal but not in channels.tsv, so left out: {some(unlisted)}.")
    return {name: rows[listed] for name, listed in matched.items()}


def _types(rows: Mapping[str, Row], notes: Notes) -> dict[str, str]:
    types = {name: (row.text("type") or "n/a").upper() for name, row in rows.items()}
    if odd := [f"{n} ({t})" for n, t in types.items() if t not in (*BRAIN_TYPES, *_OTHER_TYPES)]:
        notes.warning(f"Left out, as their type is not one that BIDS has for iEEG: {some(odd)}.")
    return types


def _guess_types(names: list[str], electrodes: Collection[str], notes: Notes) -> dict[str, str]:
    known = ContactNames(electrodes, notes)
    wiring = resolve_wiring(dict.fromkeys(names), electrodes, Notes())
    brain = [n for n, w in wiring.items() if len(w.contacts) == 2 or known.match(w.contacts[0])]
    brain = brain or [name for name in names if not _AUXILIARY.fullmatch(bare_name(name))]
    if brain:
        notes.warning(f"There is no channels.tsv. Taken as intracranial: {some(brain)}.")
    return dict.fromkeys(brain, "SEEG")


def _status(row: Row | None) -> str | None:
    return row.cells.get("status", "").lower() or None if row else None


def _marked_bad(row: Row | None) -> str | None:
    status = _status(row)
    if row is None or status in (None, "good"):
        return None
    description = row.text("status_description")
    return f"marked {status}" + (f": {description}" if description else "")
