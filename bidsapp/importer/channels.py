"""Which of a recorder's channels are intracranial."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from bidsapp.core.notes import Notes, some
from bidsapp.importer.export import Export
from bidsapp.importer.sheet import Sheet
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.channels.spellings import looks_like_contact, without_type
from bidsapp.inputs.channels.wiring import resolve_wiring

_OTHERS = {"stim": r"TRIG|^STI\b|^Status$", "ecg": "E[CK]G", "emg": "EMG", "eog": "EOG"}
_INSIDE = {"ecog": "grid|strip|ecog|subdural", "dbs": "dbs"}
_SCALP = re.compile(r"(Fp[12]|[FCP][34]|F[78]|T[3-8]|O[12])(-\w+)?$", re.IGNORECASE)
_NO_CONTACT = re.compile(r"E[CKMO]G|TRIG|^(DC|MKR|el|BP|X) ?\d|SpO2|CO2|\$", re.IGNORECASE)
_LEAST_ON_A_LEAD = 4  # No row of the 10-20 system has as many numbers in a run.


def contacts_of(names: Sequence[str], listed: Collection[str] = ()) -> dict[str, tuple[str, ...]]:
    wiring = resolve_wiring(dict.fromkeys(names), listed, Notes())
    return {name: wired.contacts for name, wired in wiring.items()}


def guessed_sheet(names: Sequence[str], notes: Notes) -> Sheet:
    """Without a sheet, the contacts are the names that come in numbered runs."""
    contacts = [c for own in contacts_of(names).values() for c in own if looks_like_contact(c)]
    leads: dict[str, dict[int, str]] = {}
    for contact in (c for c in contacts if not _NO_CONTACT.search(c)):
        lead = contact.rstrip("0123456789")
        leads.setdefault(lead, {})[int(contact.removeprefix(lead))] = contact
    runs = {
        lead: numbered
        for lead, numbered in leads.items()
        if any(all(n + k in numbered for k in range(_LEAST_ON_A_LEAD)) for n in numbered)
    }
    notes.warning(
        f"With no --electrodes, the leads {some(runs, most=40)} were taken as intracranial by "
        "their names. Check the types in channels.tsv."
    )
    unknown = dict.fromkeys(("x", "y", "z", "size"), "n/a")
    return Sheet({contact: unknown for run in runs.values() for contact in run.values()})


def rows_of_channels(names: Sequence[str], sheet: Sheet) -> dict[str, list[str]]:
    """The sheet's rows for each channel of which it lists a contact."""
    listed = ContactNames(sheet.rows, Notes())
    found = {
        name: [row for contact in contacts if (row := listed.match(contact))]
        for name, contacts in contacts_of(names, sheet.rows).items()
    }
    return {name: rows for name, rows in found.items() if rows}


def channel_types(export: Export, sheet: Sheet, notes: Notes) -> list[str]:
    """As MNE names them. Channels that could each be one contact are all left out."""
    names = export.source.names
    rows = rows_of_channels(names, sheet)
    claims = Counter(tuple(rows[name]) for name in names if name in rows)
    if rivals := {name for name in rows if claims[tuple(rows[name])] > 1}:
        notes.warning(
            f"These channels share their contact with another, and are not analysed: "
            f"{some(rivals, most=40)}. Set the right ones' type in channels.tsv."
        )
    if unrecorded := sheet.rows.keys() - {row for own in rows.values() for row in own}:
        notes.warning(f"In the sheet, and in no channel: {some(unrecorded, most=40)}.")
    if unlisted := [name for name in names if name not in rows]:
        notes.warning(f"Channels that are not taken as intracranial: {some(unlisted, most=40)}.")

    has_scalp = any(re.search(r"\b[FCP]z\b", name, re.IGNORECASE) for name in names)
    if has_scalp and (alike := [name for name in rows if _SCALP.match(without_type(name))]):
        notes.warning(f"Taken as contacts, though scalp channels are named so too: {some(alike)}.")

    def kind(name: str) -> str:
        if name in rows and name not in rivals:
            stated = sheet.rows[rows[name][0]].get("type", "").lower()
            if not re.search("scalp|^eeg|e[ckmo]g|misc|trig", stated):
                return next((k for k, words in _INSIDE.items() if re.search(words, stated)), "seeg")
        others = (kind for kind, words in _OTHERS.items() if re.search(words, name, re.IGNORECASE))
        return "stim" if name in export.triggers else next(others, "misc")

    return [kind(name) for name in names]
