"""Every table that one method's cohort gives, on one montage."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from bidsapp.anatomy.locations import parcel_columns
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Table
from bidsapp.group.cohort import Cohort
from bidsapp.group.connections import (
    Pairs,
    connection_table,
    symmetric_table,
)
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.reference import reference_tables
from bidsapp.group.strata import Strata, distance_table, find_strata, strata_table
from bidsapp.group.subjects import subject_table
from bidsapp.group.sweep import correlation_table, sweep_table
from bidsapp.group.variability import variability_tables
from bidsapp.group.weighted import Mapper, weighted_table
from bidsapp.methods.base import AnyMethod


@dataclass(frozen=True, eq=False)
class AtlasTables:
    """`reference` is a matrix, and the measure that it holds. `mapper` runs the resampling."""

    method: AnyMethod
    parameters: GroupParameters
    reference: tuple[pd.DataFrame, str] | None
    mapper: Mapper
    notes: Notes

    def of(self, cohort: Cohort, desc: str) -> Iterator[tuple[str, Table]]:
        """The tables, each with its file name."""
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
        if self.method.pooling.repeats and desc == self.method.name:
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
        pooling = self.method.pooling
        sweep = None
        if pooling.sweep:
            sweep = sweep_table(responses, pairs, pooling.sweep, parameters)
            yield "zsweep", sweep
        yield "correlations", correlation_table(responses, connections, sweep)
        if self.reference and pooling.reference and desc == self.method.name:
            try:
                yield from reference_tables(
                    cohort, pairs, connections, *self.reference, parameters
                ).items()
            except NotApplicableError as error:
                self.notes.skipped(f"atlas-{atlas} is not compared with the reference: {error}.")
