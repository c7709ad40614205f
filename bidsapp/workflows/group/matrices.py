"""Write each column of a table of parcel pairs as a matrix."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from pydantic import JsonValue

from bidsapp import __version__
from bidsapp.anatomy.labels import split_hemisphere
from bidsapp.anatomy.locations import parcel_columns
from bidsapp.derivatives.records import Provenance
from bidsapp.derivatives.tables import write_matrix
from bidsapp.group.connections import matrices, symmetric_matrices
from bidsapp.group.subjects import coverage_table
from bidsapp.reports.maps import Parcellation

Lobes = Mapping[str, Mapping[str, str]]
"""By atlas and parcel."""
_MATRICES = {
    "connections": ("relmat", matrices, "columns record"),
    "symmetric": (
        "symmat",
        symmetric_matrices,
        "columns record on the same side, then on the other",
    ),
}


def lobes_by_atlas(places: pd.DataFrame, specs: Sequence[str]) -> Lobes:
    lobes = {}
    for atlas, parcel_of_place in parcel_columns(places).items():
        parcels = Parcellation.of(
            atlas, coverage_table(places, parcel_of_place).frame, specs
        ).parcels
        lobes[atlas] = dict(zip(parcels.parcel, parcels.lobe, strict=True))
    return lobes


def write_matrices(
    folder: Path, name: str, frame: pd.DataFrame, provenance: Provenance, lobes: Lobes
) -> None:
    """`name` is the table's. One that is not by parcel pair gives none."""
    *entities, ending = name.removesuffix(".tsv").split("_")
    if ending not in _MATRICES:
        return
    suffix, as_matrices, columns = _MATRICES[ending]
    of_parcels = lobes[entities[0].removeprefix("atlas-")]
    if ending == "symmetric":
        of_parcels = {split_hemisphere(parcel)[1]: lobe for parcel, lobe in of_parcels.items()}
    # The columns that rest on the calibrated verdict would double the files.
    calibrated = [n for n in frame if n.endswith("_detected") and n != "probability_detected"]
    for measure, matrix in as_matrices(frame.drop(columns=calibrated)).items():
        first, *rest = measure.split("_")
        label = first + "".join(word.capitalize() for word in rest)
        about: dict[str, JsonValue] = {
            "Description": f"The {measure} column of {name}. Rows are stimulated, {columns}.",
            "RelationshipMeasure": measure,
            "Directed": True,
            "Weighted": True,
            "ValidDiagonal": True,
            "Lobes": {parcel: of_parcels.get(parcel) for parcel in matrix.index},
            "Software": f"stimconn {__version__}",
            "Sources": [f"bids::group/{name}"],
        }
        path = folder / f"{entities[0]}_meas-{label}_{entities[1]}_{suffix}.tsv"
        write_matrix(path, matrix, {**provenance.as_json(), **about})
