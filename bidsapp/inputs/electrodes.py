"""electrodes.tsv and coordsystem.json to an implant."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast, get_args

from bidsapp.core.entities import entities_of
from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import (
    Contact,
    Coordinates,
    ElectrodeType,
    Hemisphere,
    Implant,
    Position,
    Tissue,
    is_template,
)
from bidsapp.core.names import split_number
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.layout import Recording
from bidsapp.inputs.metadata import RecordingMetadata
from bidsapp.inputs.quantities import mapped_column
from bidsapp.inputs.signals.windows import MAX_CHANNELS
from bidsapp.inputs.sites import ContactNames
from bidsapp.inputs.tables import Row, TextTable, read_text_table
from bidsapp.inputs.text import read_json

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
_LABEL_COLUMNS = (
    *("destrieux_label_text", "ind.region", "dkt_label_text", "parcel", "region"),
    *("anatomical_label", "anatomy", "anat", "label"),
)
_TISSUE_FLAGS: dict[Tissue, tuple[str, ...]] = {
    "outside": ("screw", "outside"),
    "grey": ("graymatter", "greymatter", "gm", "hippocampus", "amygdala"),
    "white": ("whitematter", "wm"),
    "csf": ("csf",),
}
_SPIKE_COLUMNS = ("spike_rate", "spike_rate_per_min", "spikes_per_min", "spikerate", "ied_rate")
_GRID = re.compile(r"([^\s;,\[\]]+)\s*\[(\d{1,3})x(\d{1,3})\]")


@dataclass(frozen=True)
class ElectrodesFile:
    table: TextTable
    space: str | None
    millimetres_per_unit: float | None


def read_electrodes(recording: Recording, notes: Notes) -> list[ElectrodesFile]:
    """The nearest electrodes table in each space."""
    paths = recording.sidecars("electrodes.tsv", free=("space",))
    systems = recording.sidecars("coordsystem.json", free=("space",))
    files = []
    for label, path in {entities_of(path.name).get("space"): path for path in paths}.items():
        system: dict[str, Any] = {}
        for sidecar in systems:
            if entities_of(sidecar.name).get("space") == label:
                system |= read_json(sidecar, notes)
        declared = str(system.get("iEEGCoordinateSystem") or "Other")
        space = label if declared.lower() in ("other", "n/a") else declared
        units = str(system.get("iEEGCoordinateUnits") or "n/a").lower()
        if units == "n/a":
            notes.inferred(f"{path.name} has no declared unit; its coordinates were read as mm.")
            units = "mm"
        elif units not in _MILLIMETRES:
            notes.skipped(f"The coordinates of {path.name} are in {units}, and give no distances.")
        table = read_text_table(path, "name", notes, MAX_CHANNELS)
        files.append(ElectrodesFile(table, space, _MILLIMETRES.get(units)))
    return files


def electrode_names(files: Iterable[ElectrodesFile]) -> set[str]:
    return {name for file in files for row in file.table.rows if (name := row.text("name"))}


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
    coordinates = tuple(
        Coordinates(file.space, positions)
        for file, rows in zip(files, rows_by_file, strict=True)
        if (positions := _positions_mm(rows, file.millimetres_per_unit))
    )
    # Warping to a template distorts distances, so a native space goes first.
    chosen = min(
        coordinates, key=lambda c: (is_template(c.space), -len(c.positions_mm)), default=None
    )
    positions_mm = chosen.positions_mm if chosen else {}
    if chosen and len(coordinates) > 1:
        notes.inferred(f"Distances are measured in the space {chosen.space or 'without a name'}.")
    if unplaced := [name for name in channel_rows if name not in positions_mm]:
        notes.warning(f"No coordinates, and so no distances, for {some(unplaced)}.")
    if label_column and files:
        tables = [file.table for file in files]
        having = next((t for t in tables if label_column.lower() in t.columns), tables[0])
        label_column = mapped_column(having, label_column)
    else:
        present = {column for file in files for column in file.table.columns}
        label_column = next((column for column in _LABEL_COLUMNS if column in present), None)
    layouts = _GRID.findall(metadata.electrode_groups)
    grid_columns = {lead: int(columns) for lead, rows, columns in layouts if int(rows) > 1}
    spike_columns = (spike_rate_column.lower(),) if spike_rate_column else _SPIKE_COLUMNS
    contacts = {}
    for name in dict.fromkeys((*channel_rows, *positions_mm)):
        cells = {k: v for rows in rows_by_file if name in rows for k, v in rows[name].cells.items()}
        row = Row("electrodes.tsv", 0, cells)
        lead, number = split_number(name)
        contacts[name] = Contact(
            name,
            lead,
            number,
            electrode_type=_electrode_type(row, channel_rows.get(name)),
            grid_columns=grid_columns.get(lead),
            position_mm=positions_mm.get(name),
            hemisphere=_hemisphere(row, name, coordinates),
            tissue=_tissue(row, notes),
            seizure_onset=row.flag("soz") or "soz" in cells.get("seizure_zone", "").lower(),
            irritative=row.flag("iz") or "irritative" in cells.get("seizure_zone", "").lower(),
            label=row.text(label_column),
            epileptogenic=row.flag("ez", "epileptogenic"),
            spike_rate=_spike_rate(rows_by_file, name, channel_rows.get(name), spike_columns),
        )
    if spike_rate_column and all(contact.spike_rate is None for contact in contacts.values()):
        raise BadDataError(f"No electrodes or channels table has rates in {spike_rate_column!r}.")
    return Implant(contacts, coordinates, label_column, chosen.space if chosen else None)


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
        notes.warning(f"{table.name} has several rows, none used, for {some(repeated)}.")
    rows = {row.cells["name"]: row for row in named if counts[row.cells["name"]] == 1}
    spare = ContactNames(rows.keys() - contacts, notes)
    loose = {
        name: found for name in sorted(contacts - counts.keys()) if (found := spare.match(name))
    }
    claims = Counter(loose.values())
    loose = {name: found for name, found in loose.items() if claims[found] == 1}
    if loose:
        pairs = [f"{found} as {name}" for name, found in loose.items()]
        notes.inferred(f"Names in {table.name} were taken loosely: {some(pairs)}.")
    for name, found in loose.items():
        rows[name] = rows.pop(found)
    return rows


def _positions_mm(rows: Mapping[str, Row], scale: float | None) -> dict[str, Position]:
    positions = {}
    for name, row in rows.items():
        x, y, z = (row.number(axis) for axis in "xyz")
        # The exact origin is a placeholder for an unknown position.
        if scale and x is not None and y is not None and z is not None and (x or y or z):
            positions[name] = (x * scale, y * scale, z * scale)
    if any(abs(value) > 1e4 for position in positions.values() for value in position):
        raise BadDataError(f"{row.file_name} has coordinates over 10 m: check their unit.")
    return positions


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
