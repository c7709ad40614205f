"""Electrodes tables to an implant."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import cast, get_args

from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import (
    Channel,
    Contact,
    Coordinates,
    ElectrodeType,
    Hemisphere,
    Implant,
    Tissue,
    is_template,
)
from bidsapp.core.names import places_on_leads
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.channels.spellings import bare_name
from bidsapp.inputs.dataset.metadata import RecordingMetadata
from bidsapp.inputs.electrodes import zones
from bidsapp.inputs.electrodes.files import ElectrodesFile, electrode_names
from bidsapp.inputs.electrodes.grids import with_arrays
from bidsapp.inputs.electrodes.midpoints import contacts_from_midpoints, pairs_among
from bidsapp.inputs.electrodes.positions import read_positions_mm
from bidsapp.inputs.events.quantities import mapped_column
from bidsapp.inputs.tables import Row, TextTable, column_key, parse_number

_MNI_COLUMNS = ("mni_{}", "{}_mni", "mni.{}", "mni{}", "mni152_{}", "{}_mni152")
_LABEL_COLUMNS = (
    *("destrieux_label_text", "ind.region", "dkt_label_text", "parcel", "region"),
    *("anatomical_label", "anatomy", "anat", "label", "roi", "das.region", "stein.region"),
)
_TISSUE_FLAGS: dict[Tissue, tuple[str, ...]] = {
    "outside": ("screw", "outside"),
    "grey": ("graymatter", "greymatter", "gm", "hippocampus", "amygdala"),
    "white": ("whitematter", "wm"),
    "csf": ("csf",),
}
_SPIKE_COLUMNS = ("spike_rate", "spike_rate_per_min", "spikes_per_min", "spikerate", "ied_rate")


def with_contact_names(
    files: Iterable[ElectrodesFile], channels: Sequence[Channel], notes: Notes
) -> list[ElectrodesFile]:
    """The tables with each contact under its own name, where they copy its channel's."""
    contact_of = {c.name: c.contacts[0] for c in channels if len(c.contacts) == 1}
    stored = {c.name: (c.contacts[0], c.contacts[1]) for c in channels if len(c.contacts) == 2}
    recorded = {contact for channel in channels for contact in channel.contacts}
    renamed = []
    for file in files:
        written = electrode_names([file])
        pairs = pairs_among(written - contact_of.keys(), recorded | written)
        pairs |= {name: pair for name, pair in stored.items() if name in written and "-" in name}
        names = {name: contact_of.get(name) or bare_name(name) for name in written - pairs.keys()}
        counts = Counter(names.values())
        names = {name: new if counts[new] == 1 else name for name, new in names.items()}
        rows = tuple(
            replace(row, cells=row.cells | {"name": names[row.cells["name"]]})
            for row in file.table.rows
            if row.text("name") in names
        )
        rows += tuple(contacts_from_midpoints(file.table.rows, pairs, set(names.values()), notes))
        renamed.append(replace(file, table=replace(file.table, rows=rows)))
    return renamed


def build_implant(
    files: Sequence[ElectrodesFile],
    channel_rows: Mapping[str, Row | None],
    metadata: RecordingMetadata,
    label_column: str | None,
    notes: Notes,
    spike_rate_column: str | None = None,
) -> Implant:
    """Describe the contacts that `channel_rows` names, and the others that have coordinates."""
    rows_by_file = [_rows_by_contact(file.table, set(channel_rows), notes) for file in files]
    coordinates = _coordinates(files, rows_by_file, notes)
    # Warping to a template distorts distances, so a native space goes first.
    chosen = min(
        coordinates, key=lambda c: (is_template(c.space), -len(c.positions_mm)), default=None
    )
    positions_mm = chosen.positions_mm if chosen else {}
    if chosen and len(coordinates) > 1:
        notes.inferred(f"Distances are measured in the space {chosen.space or 'without a name'}.")
    if chosen and is_template(chosen.space):
        notes.inferred(
            f"Distances and velocities rest on coordinates that were warped to {chosen.space}, "
            "and so may differ from those in the patient's own brain."
        )
    if unplaced := [name for name in channel_rows if name not in positions_mm]:
        notes.warning(f"No coordinates, and so no distances, for {some(unplaced)}.")
    why_unplaced = None
    if files and unplaced and len(unplaced) == len(channel_rows):
        notes.warning(why_unplaced := _why_unplaced(files[0], rows_by_file[0], unplaced))
    if label_column and files:
        tables = [file.table for file in files]
        having = next((t for t in tables if column_key(label_column) in t.columns), tables[0])
        label_column = mapped_column(having, label_column)
    else:
        rows = [row for file in files for row in file.table.rows]
        present = {column for column in _LABEL_COLUMNS if any(row.text(column) for row in rows)}
        label_column = next((column for column in _LABEL_COLUMNS if column in present), None)
    spike_columns = (column_key(spike_rate_column),) if spike_rate_column else _SPIKE_COLUMNS
    contacts, dimensions = {}, {}
    for name, (lead, number) in places_on_leads(
        dict.fromkeys((*channel_rows, *positions_mm))
    ).items():
        cells = {k: v for rows in rows_by_file if name in rows for k, v in rows[name].cells.items()}
        row = Row("electrodes.tsv", 0, cells)
        dimensions[name] = row.text("dimension")
        contacts[name] = Contact(
            name,
            lead,
            number,
            electrode_type=_electrode_type(row, channel_rows.get(name)),
            position_mm=positions_mm.get(name),
            hemisphere=_hemisphere(row, name, coordinates),
            tissue=_tissue(row, notes),
            seizure_onset=zones.SEIZURE_ONSET.holds(row),
            irritative=zones.IRRITATIVE.holds(row),
            label=row.text(label_column),
            epileptogenic=zones.EPILEPTOGENIC.holds(row),
            resected=zones.RESECTED.holds(row),
            area_mm2=parse_number(row.text("size") or ""),
            spike_rate=_spike_rate(rows_by_file, name, channel_rows.get(name), spike_columns),
        )
    if spike_rate_column and all(contact.spike_rate is None for contact in contacts.values()):
        raise BadDataError(f"No electrodes or channels table has rates in {spike_rate_column!r}.")
    contacts = {c.name: c for c in with_arrays(contacts, metadata.electrode_groups, dimensions)}
    return Implant(
        contacts, coordinates, label_column, chosen.space if chosen else None, why_unplaced
    )


def _why_unplaced(file: ElectrodesFile, rows: Mapping[str, Row], contacts: list[str]) -> str:
    if rows and not rows.keys() & contacts:
        return (
            f"The names in {file.table.name} ({some(rows, most=3)}) match none of the "
            f"contacts ({some(contacts, most=3)})."
        )
    return f"{file.table.name} has no coordinates that can be used, in x, y and z."


def _spike_rate(
    rows_by_file: Iterable[Mapping[str, Row]],
    name: str,
    channel: Row | None,
    columns: Iterable[str],
) -> float | None:
    rows = filter(None, (*(rows.get(name) for rows in rows_by_file), channel))
    return next((row.number(c) for row in rows for c in columns if c in row.cells), None)


def _rows_by_contact(table: TextTable, contacts: set[str], notes: Notes) -> dict[str, Row]:
    named = [row for row in table.rows if row.text("name")]
    counts = Counter(row.cells["name"] for row in named)
    if repeated := [name for name, count in counts.items() if count > 1 and name in contacts]:
        notes.warning(
            f"{table.name} has several rows for each of {some(repeated)}, so none of them is used."
        )
    rows = {row.cells["name"]: row for row in named if counts[row.cells["name"]] == 1}
    spare = ContactNames(rows.keys() - contacts, notes)
    loose = {
        name: found for name in sorted(contacts - counts.keys()) if (found := spare.match(name))
    }
    claims = Counter(loose.values())
    loose = {name: found for name, found in loose.items() if claims[found] == 1}
    if loose:
        pairs = [f"{found} as {name}" for name, found in loose.items()]
        notes.inferred(
            f"Names in {table.name} were matched to channels that are spelt a little differently: "
            f"{some(pairs)}."
        )
    for name, found in loose.items():
        rows[name] = rows.pop(found)
    return rows


def _coordinates(
    files: Sequence[ElectrodesFile], rows_by_file: Sequence[Mapping[str, Row]], notes: Notes
) -> tuple[Coordinates, ...]:
    tables = list(zip(files, rows_by_file, strict=True))
    found = [
        Coordinates(file.space, positions)
        for file, rows in tables
        if (positions := read_positions_mm(rows, "xyz", file.unit, file.table.name, notes))
    ]
    for (file, rows), form in product(tables, _MNI_COLUMNS):
        axes = [form.format(axis) for axis in "xyz"]
        if not any(is_template(c.space) for c in found) and set(axes) <= set(file.table.columns):
            notes.inferred(f"The columns {', '.join(axes)} were read as MNI152 coordinates.")
            positions = read_positions_mm(rows, axes, "mm", file.table.name, notes)
            found += [Coordinates("MNI152", positions)] if positions else []
    return tuple(found)


def _electrode_type(row: Row, channel: Row | None) -> ElectrodeType | None:
    described = [
        source.cells.get(column, "").lower()
        for source in filter(None, (row, channel))
        for column in ("type", "group", "description")
    ]
    named = next((word for word in described if word in get_args(ElectrodeType)), None)
    if named is None and {"seeg", "dbs"} & set(described):
        return "depth"
    return cast(ElectrodeType | None, named)


def _hemisphere(row: Row, name: str, coordinates: Iterable[Coordinates]) -> Hemisphere | None:
    side = row.cells.get("hemisphere", "").upper()[:1]
    if side in ("L", "R"):
        return cast(Hemisphere, side)
    # Only in a template is the midline at x = 0.
    for system in coordinates:
        if is_template(system.space) and name in system.positions_mm:
            return "L" if system.positions_mm[name][0] < 0 else "R"
    return None


def _tissue(row: Row, notes: Notes) -> Tissue | None:
    named = row.cells.get("tissue", "").lower().replace("gray", "grey")
    named = re.sub(r"[ _-]+", "_", named).removesuffix("_matter")
    named = {"gm": "grey", "wm": "white"}.get(named, named)
    if named in get_args(Tissue):
        return cast(Tissue, named)
    flagged = next((tissue for tissue, names in _TISSUE_FLAGS.items() if row.flag(*names)), None)
    stated = [t for t, names in _TISSUE_FLAGS.items() if row.cells.keys() & names]
    if flagged is None and stated == ["white"]:
        notes.inferred("Contacts that are marked as not in white matter are taken as grey.")
        return "grey"
    return flagged
