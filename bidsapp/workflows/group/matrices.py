"""Write each column of a table of parcel pairs as a matrix."""

from pathlib import Path

import pandas as pd
from pydantic import JsonValue

from bidsapp import __version__
from bidsapp.derivatives.records import Provenance
from bidsapp.derivatives.tables import write_matrix
from bidsapp.group.connections import matrices, symmetric_matrices

_MATRICES = {
    "connections": ("relmat", matrices, "columns record"),
    "symmetric": (
        "symmat",
        symmetric_matrices,
        "columns record on the same side, then on the other",
    ),
}


def write_matrices(folder: Path, name: str, frame: pd.DataFrame, provenance: Provenance) -> None:
    """`name` is the table's. One that is not by parcel pair gives none."""
    *entities, ending = name.removesuffix(".tsv").split("_")
    if ending not in _MATRICES:
        return
    suffix, as_matrices, columns = _MATRICES[ending]
    for measure, matrix in as_matrices(frame).items():
        first, *rest = measure.split("_")
        label = first + "".join(word.capitalize() for word in rest)
        about: dict[str, JsonValue] = {
            "Description": f"The {measure} column of {name}. Rows are stimulated, {columns}.",
            "RelationshipMeasure": measure,
            "Directed": True,
            "Weighted": True,
            "ValidDiagonal": True,
            "Software": f"stimconn {__version__}",
            "Sources": [f"bids::group/{name}"],
        }
        path = folder / f"{entities[0]}_meas-{label}_{entities[1]}_{suffix}.tsv"
        write_matrix(path, matrix, {**provenance.as_json(), **about})
