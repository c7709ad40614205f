"""Where each contact, bipolar channel and site lies."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.anatomy.labels import atlas_of_column, parcel_of
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.spaces import mni152_positions
from bidsapp.anatomy.volumes import load_atlas
from bidsapp.core.implant import Implant
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table

_PREFIX = "parcel_"
_OWN = [f"{axis}_mm" for axis in "xyz"]
_MNI = [f"mni_{axis}_mm" for axis in "xyz"]
_COLUMNS = {
    "name": Column("A contact, a bipolar channel or a site.", kind="text"),
    **{name: Column("Its midpoint, in the space used for distances.", "mm") for name in _OWN},
    **{name: Column("Its midpoint in MNI152.", "mm") for name in _MNI},
    "hemisphere": Column("L or R, where its contacts agree.", kind="text"),
    "electrode_type": Column("depth, strip or grid, where its contacts agree.", kind="text"),
    "tissue": Column("From the electrodes table, where its contacts agree.", kind="text"),
    "seizure_onset": Column("Whether a contact is marked as seizure onset.", kind="boolean"),
    "irritative": Column("Whether a contact is marked as irritative.", kind="boolean"),
}


def location_table(
    implant: Implant,
    places: Mapping[str, tuple[str, ...]],
    parameters: AnatomyParameters,
    notes: Notes,
) -> Table:
    """One row for each of `places`, which gives the one or two contacts behind each name."""
    in_mni_mm = mni152_positions(implant, notes)
    unknown_mm = (np.nan,) * 3
    rows = []
    for name, members in places.items():
        contacts = [implant.contacts[member] for member in members]
        mni_mm = np.mean([in_mni_mm.get(member, unknown_mm) for member in members], axis=0)
        row = {
            "name": name,
            "contact_1": members[0],
            "contact_2": members[1] if len(members) > 1 else None,
            **dict(zip(_OWN, implant.midpoint_mm(members) or unknown_mm, strict=True)),
            **dict(zip(_MNI, mni_mm, strict=True)),
        }
        for field in ("hemisphere", "electrode_type", "tissue"):
            values = {getattr(contact, field) for contact in contacts}
            row[field] = values.pop() if len(values) == 1 else None
        for field in ("seizure_onset", "irritative"):
            row[field] = any(getattr(contact, field) for contact in contacts)
        if column := implant.label_column:
            parcels = [parcel for contact in contacts if (parcel := parcel_of(contact, column))]
            if len(set(parcels)) > 1:
                notes.inferred("A pair whose contacts have different labels takes its first's.")
            row[_PREFIX + atlas_of_column(column)] = next(iter(parcels), None)
        rows.append(row)
    if implant.label_column:
        notes.inferred(f"Parcels were taken from the electrodes column {implant.label_column}.")
    frame = add_parcels(pd.DataFrame(rows), parameters, notes)
    label = Column("Its parcel in the atlas that the column is named for.", kind="text")
    columns = _COLUMNS | {name: label for name in frame.columns if name.startswith(_PREFIX)}
    return Table(frame, "Positions and labels of contacts, bipolar channels and sites.", columns)


def add_parcels(
    locations: pd.DataFrame, parameters: AnatomyParameters, notes: Notes
) -> pd.DataFrame:
    """`locations` with a column for each of the atlases, from its MNI152 coordinates."""
    positions_mm = locations[_MNI].to_numpy(float)
    placed = np.isfinite(positions_mm).all(axis=1)
    for atlas in (load_atlas(Path(path)) for path in parameters.atlases):
        if not placed.any():
            notes.skipped(f"No {atlas.label} parcels without MNI152 or fsaverage coordinates.")
            continue
        parcels = [
            atlas.parcel_at(position_mm, parameters.radius_mm) if known else None
            for position_mm, known in zip(positions_mm, placed, strict=True)
        ]
        locations = locations.assign(**{_PREFIX + atlas.label: parcels})
    return locations


def parcel_columns(locations: pd.DataFrame) -> dict[str, pd.Series]:
    """The parcels in each atlas that gives any, by the atlas's label."""
    return {
        name.removeprefix(_PREFIX): locations[name]
        for name in locations.columns
        if name.startswith(_PREFIX) and locations[name].notna().any()
    }
