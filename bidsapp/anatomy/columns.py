"""The columns of the locations table, and the ways in which they are filled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bidsapp.anatomy.atlas import Names, Places
from bidsapp.core.arrays import Mask
from bidsapp.core.tables import Column

PARCEL, SOURCE = "parcel_", "source_"
OWN = [f"{axis}_mm" for axis in "xyz"]
MNI = [f"mni_{axis}_mm" for axis in "xyz"]
_MIDLINE_MM = 8.0  # Nearer to it, a warp can put a contact on the wrong side.
_COLUMNS = {
    "name": Column("A contact, a bipolar channel or a site.", kind="text"),
    **{name: Column("Its midpoint, in the space used for distances.", "mm") for name in OWN},
    **{name: Column("Its midpoint in MNI152.", "mm") for name in MNI},
    "hemisphere": Column("L or R, where its contacts agree.", kind="text"),
    "electrode_type": Column("depth, strip or grid, where its contacts agree.", kind="text"),
    "tissue": Column(
        "grey, shallow_white, deep_white, white (of unknown depth), csf or outside. From a "
        "table, it is given where the contacts agree; from an image, at the midpoint.",
        kind="text",
    ),
    "seizure_onset": Column("Whether a contact is marked as seizure onset.", kind="boolean"),
    "irritative": Column("Whether a contact is marked as irritative.", kind="boolean"),
    "resected": Column("Whether a contact is marked as resected.", kind="boolean"),
    "space": Column("The space of x_mm, y_mm and z_mm, as declared.", kind="text"),
    "mni_source": Column(
        "What gave the MNI152 position: dataset, freesurfer, transform or registration.",
        kind="text",
    ),
    "subdural": Column("Whether it lies on the cortex, not in it.", kind="boolean"),
    "tissue_source": Column(
        "What gave the tissue: dataset, subdural, freesurfer or template.", kind="text"
    ),
    "spike_rate_per_min": Column("Interictal spikes; for a pair, its contacts' mean.", "1/min"),
    "spike_source": Column("What gave the rate: dataset or detector.", kind="text"),
}
_BY_ATLAS = {
    PARCEL: Column("Its parcel in the atlas that the column is named for.", kind="text"),
    SOURCE: Column("What gave that atlas's parcels: dataset, freesurfer or template.", kind="text"),
}


def definitions(names: Sequence[str]) -> dict[str, Column]:
    by_atlas = {n: c for n in names for start, c in _BY_ATLAS.items() if n.startswith(start)}
    return _COLUMNS | by_atlas


def places_of(locations: pd.DataFrame, axes: list[str]) -> tuple[Mask, Places]:
    """Which rows have a position, and those rows as places."""
    positions_mm = locations[axes].to_numpy(float)
    placed = np.isfinite(positions_mm).all(axis=1)
    # Beside the midline the nearest cortex may be the other hemisphere's.
    sides = locations.hemisphere.to_numpy(object, na_value=None)
    if axes == MNI:
        sides = np.where(np.abs(positions_mm[:, 0]) < _MIDLINE_MM, sides, np.array(None))
    subdural = locations.subdural.to_numpy(bool)
    return placed, Places(positions_mm[placed], subdural[placed], sides[placed])


def with_parcels(
    locations: pd.DataFrame, atlas: str, placed: Mask, parcels: Names, source: str
) -> pd.DataFrame:
    column = np.full(len(locations), None)
    column[placed] = parcels
    return locations.assign(**{PARCEL + atlas: column, SOURCE + atlas: source})


def with_tissue(locations: pd.DataFrame, placed: Mask, tissues: Names, source: str) -> pd.DataFrame:
    """Fill in the tissue where it is unknown, or known from the template alone."""
    known = locations.tissue.to_numpy(object, na_value=None).copy()
    sources = locations.tissue_source.to_numpy(object, na_value=None).copy()
    open_rows = placed & (pd.isna(known) | (sources == "template"))
    known[open_rows], sources[open_rows] = tissues[open_rows[placed]], source
    subdural = open_rows & locations.subdural.to_numpy(bool)
    known[subdural], sources[subdural] = "grey", "subdural"
    return locations.assign(tissue=known, tissue_source=sources)
