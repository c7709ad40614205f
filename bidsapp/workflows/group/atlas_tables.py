"""Every table that one method's cohort gives, on one montage."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bidsapp import __version__
from bidsapp.anatomy.locations import parcel_columns
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Table
from bidsapp.derivatives.tables import write_matrix, write_table
from bidsapp.group.cohort import Cohort
from bidsapp.group.connections import (
    Pairs,
    connection_table,
    matrices,
    symmetric_matrices,
    symmetric_table,
)
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.reference import reference_tables
from bidsapp.group.strata import Strata, distance_table, find_strata, strata_table
from bidsapp.group.subjects import subject_table
from bidsapp.group.sweep import correlation_table, sweep_table
from bidsapp.group.variability import variability_tables
from bidsapp.group.weighted import Mapper, weighted_table

_MATRICES = {
    "connections": ("relmat", matrices, "columns record"),
    "symmetric": (
        "symmat",
        symmetric_matrices,
        "columns record on the same side, then on the other",
    ),
}


@dataclass(frozen=True, eq=False)
class AtlasWriter:
    """`reference` is a matrix, and the measure that it holds."""

    folder: Path
    parameters: GroupParameters
    reference: tuple[pd.DataFrame, str] | None
    mapper: Mapper
    notes: Notes

    def write(self, cohort: Cohort, desc: str, metadata: Mapping[str, Any]) -> list[str]:
        """Write the tables, and give their names. Matrices are left unnamed."""
        written = []
        for name, table in self._tables(cohort, desc):
            if table.frame.empty:
                continue
            is_euclidean = name.endswith(("_variability.tsv", "_subjects.tsv"))
            metadata = {
                **metadata,
                "Distance": "Euclidean" if is_euclidean else cohort.responses.distance_kind,
            }
            write_table(self.folder / name, table, metadata)
            written.append(name)
            self._write_matrices(name, table.frame, metadata)
        return written

    def _tables(self, cohort: Cohort, desc: str) -> Iterator[tuple[str, Table]]:
        strata = find_strata(cohort, desc, self.parameters, self.notes)
        for atlas, parcel_of_place in sorted(parcel_columns(cohort.places).items()):
            pairs = Pairs.in_atlas(cohort, parcel_of_place)
            if n_unplaced := int((pairs.codes < 0).sum()):
                self.notes.skipped(
                    f"atlas-{atlas}, {desc}: {n_unplaced} of {len(pairs.codes)} responses "
                    "lack a parcel at one end."
                )
            if n_unplaced < len(pairs.codes):
                for suffix, table in self._of_atlas(cohort, pairs, strata, atlas, desc):
                    yield f"atlas-{atlas}_desc-{desc}_{suffix}.tsv", table
        yield (
            f"desc-{desc}_bydistance.tsv",
            distance_table(cohort.responses, strata, self.parameters),
        )
        subjects = subject_table(cohort, self.parameters)
        yield f"desc-{desc}_subjects.tsv", subjects
        for subject in subjects.frame.subject[subjects.frame.outlying.fillna(False)]:
            self.notes.warning(
                f"sub-{subject} is an outlier in {desc}; see desc-{desc}_subjects.tsv."
            )
        if desc == "ccep":
            try:
                for by, table in variability_tables(cohort, self.parameters, self.notes).items():
                    yield f"desc-{by}_variability.tsv", table
            except NotApplicableError as error:
                self.notes.skipped(f"No variability: {error}.")

    def _of_atlas(
        self, cohort: Cohort, pairs: Pairs, strata: Strata, atlas: str, desc: str
    ) -> Iterator[tuple[str, Table]]:
        responses, parameters = cohort.responses, self.parameters
        connections = connection_table(responses, pairs, parameters)
        yield "connections", connections
        if sparse := int(connections.frame.probability.isna().sum()):
            self.notes.skipped(
                f"atlas-{atlas}, {desc}: {sparse} of {len(connections.frame)} parcel pairs "
                "have fewer "
                f"than {parameters.min_values} responses, and no probability."
            )
        symmetric = symmetric_table(responses, pairs, connections, parameters)
        yield "symmetric", symmetric
        if symmetric.frame.n.sum() < connections.frame.n.sum():
            self.notes.skipped(
                f"atlas-{atlas}: parcels whose names state no hemisphere are not merged."
            )
        yield "weighted", weighted_table(cohort, pairs, parameters, self.mapper)
        if strata:
            yield "strata", strata_table(responses, pairs, strata, parameters)
        sweep = sweep_table(responses, pairs, parameters) if desc.startswith("ccep") else None
        if sweep:
            yield "zsweep", sweep
        yield "correlations", correlation_table(responses, connections, sweep)
        if self.reference and desc == "ccep":
            try:
                yield from reference_tables(
                    cohort, pairs, connections, *self.reference, parameters
                ).items()
            except NotApplicableError as error:
                self.notes.skipped(f"atlas-{atlas} is not compared with the reference: {error}.")

    def _write_matrices(self, name: str, frame: pd.DataFrame, metadata: Mapping[str, Any]) -> None:
        *entities, ending = name.removesuffix(".tsv").split("_")
        if ending not in _MATRICES:
            return
        suffix, as_matrices, columns = _MATRICES[ending]
        for measure, matrix in as_matrices(frame).items():
            first, *rest = measure.split("_")
            label = first + "".join(word.capitalize() for word in rest)
            about = {
                "Description": f"The {measure} column of {name}. Rows are stimulated, {columns}.",
                "RelationshipMeasure": measure,
                "Directed": True,
                "Weighted": True,
                "ValidDiagonal": True,
                "Software": f"stimconn {__version__}",
                "Sources": [f"bids::group/{name}"],
            }
            path = self.folder / f"{entities[0]}_meas-{label}_{entities[1]}_{suffix}.tsv"
            write_matrix(path, matrix, {**metadata, **about})
