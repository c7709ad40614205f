"""Every table that one method's cohort gives, on one montage."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from bidsapp.anatomy.locations import parcel_columns
from bidsapp.core.arrays import Map
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes, some
from bidsapp.core.tables import Table
from bidsapp.group.charges import charge_table
from bidsapp.group.cohort import Cohort
from bidsapp.group.conditions import has_value, say_pooled_conditions
from bidsapp.group.connections import Pairs, connection_table, symmetric_table
from bidsapp.group.contrasts import Contrast, match_conditions
from bidsapp.group.correlations import correlation_table, pair_distance_table
from bidsapp.group.currents import current_tables
from bidsapp.group.fairness import FAIR, FLAG, LIMIT, MATCHED
from bidsapp.group.networks import edge_table, node_table
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.reference import reference_tables
from bidsapp.group.strata import Strata, distance_table, find_strata, strata_table
from bidsapp.group.subjects import subject_table
from bidsapp.group.sweep import sweep_table
from bidsapp.group.trends import Traits, Trends
from bidsapp.group.variability import variability_tables
from bidsapp.group.weighted import SubjectCells, weighted_table
from bidsapp.group.zones import zone_table
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.interface.pooling import EVERYONE

Named = Iterator[tuple[str, Table]]


@dataclass(frozen=True, eq=False)
class Request:
    """What is the same for every method.

    `reference` is a matrix, and the measure that it holds. `conditions` has each block's label.
    `mapper` works in other processes, and `threads` on the cohort that this one holds.
    """

    parameters: GroupParameters
    reference: tuple[pd.DataFrame, str] | None
    conditions: pd.Series
    traits: Traits
    mapper: Map
    threads: Map
    notes: Notes


class CohortTables:
    """Tables that are about the method as a whole are made on its main montage alone."""

    def __init__(self, method: AnyMethod, cohort: Cohort, desc: str, request: Request) -> None:
        self._method, self._cohort, self._desc, self._request = method, cohort, desc, request
        self._parameters, self._notes = request.parameters, request.notes
        self._is_main, self._reviewed = desc == method.name, cohort.reviewed()
        features = method.pooling.headline or method.columns
        self._headline = ["probability_detected"] + [
            name
            for name, median in cohort.responses.medians.items()
            if median.verdict != "significant" and median.feature in features
        ]
        self._compared = [*cohort.responses.fair_measures, *self._headline]

    def __iter__(self) -> Named:
        """The tables, each with its file name."""
        cohort, desc = self._cohort, self._desc
        say_pooled_conditions(
            cohort.blocks.iloc[np.unique(cohort.responses.rows.block)],
            self._parameters,
            self._notes,
        )
        for atlas, parcel_of_place in sorted(parcel_columns(cohort.places).items()):
            pairs = Pairs.in_atlas(cohort, parcel_of_place)
            if n_unplaced := int((pairs.codes < 0).sum()):
                self._notes.skipped(
                    f"{n_unplaced} of {len(pairs.codes)} responses are left out of the "
                    f"connections, because their site or their channel lies in no parcel ({desc}, "
                    f"{atlas})."
                )
            if n_unplaced < len(pairs.codes):
                for suffix, table in self._of_atlas(pairs, atlas):
                    yield f"atlas-{atlas}_desc-{desc}_{suffix}.tsv", table
        self._say_limits()
        for suffix, table in chain(self._without_parcels(), self._of_patients()):
            self._warn_of_power(suffix, table.frame)
            yield f"desc-{desc}_{suffix}.tsv", table
        if self._method.pooling.repeats and self._is_main:
            with self._or_why_not("No variability"):
                found = variability_tables(
                    cohort, self._request.conditions, self._parameters, self._notes
                )
                yield from ((f"desc-{by}_variability.tsv", table) for by, table in found.items())

    def _say_limits(self) -> None:
        responses, subjects = self._cohort.responses, self._cohort.subjects
        if not (self._is_main and LIMIT in self._method.columns):
            return
        rows = responses.rows
        is_old = rows[LIMIT].isna() & rows.detected.notna() if LIMIT in rows else slice(None)
        if lacking := set(rows.subject[is_old].unique()):
            self._notes.skipped(
                f"Results of the subjects {some(subjects[n] for n in lacking)} add nothing to "
                f"{' or '.join(FAIR)}: they have no {LIMIT}. Analyse them again."
            )
        if LIMIT in rows:
            self._notes.inferred(
                f"In trends, strata and zones, {MATCHED} rests on the responses that could have "
                f"shown a wave of {responses.common_limit_uv:.3g} uV, which nine in ten could."
            )

    def _warn_of_power(self, suffix: str, frame: pd.DataFrame) -> None:
        if suffix == "bydistance":
            suffix, frame = "strata", frame[~frame.by.isin(("charge_uc", "stim_tissue"))]
        if suffix == "zones":
            frame = frame[frame.subject == EVERYONE]
        if suffix in ("contrast", "trends", "zones", "strata") and frame[FLAG].any():
            fair = " and ".join(self._cohort.responses.fair_measures)
            self._notes.warning(
                f"In the {suffix} of {self._desc}, the sides differ in noise or in trials. That "
                "alone changes the share detected, and the sizes and times of what is detected."
                + f" Use {fair}."
                * bool(fair)
            )

    @contextmanager
    def _or_why_not(self, lack: str, is_asked_for: bool = False) -> Iterator[None]:
        try:
            yield
        except NotApplicableError as error:
            (self._notes.warning if is_asked_for else self._notes.skipped)(f"{lack}: {error}.")

    @cached_property
    def _strata(self) -> Strata:
        return find_strata(self._cohort, self._desc, self._parameters, self._notes)

    @cached_property
    def _trends(self) -> Trends:
        return Trends(
            self._reviewed, self._request.traits, self._compared, self._parameters, self._notes
        )

    @cached_property
    def _contrast(self) -> Contrast | None:
        if self._parameters.contrast:
            measures = [*self._compared, "probability"]
            # Trains cannot be expected to have the conditions of the single pulses, or the reverse.
            name, *values = self._parameters.contrast
            blocks = self._cohort.blocks
            is_due = any(self._cohort.at("block", has_value(blocks, name, v)).any() for v in values)
            with self._or_why_not(f"No contrast ({self._method.name})", is_asked_for=is_due):
                return match_conditions(self._reviewed, measures, self._parameters, self._notes)
        return None

    def _of_atlas(self, pairs: Pairs, atlas: str) -> Named:
        responses, parameters = self._cohort.responses, self._parameters
        each = self._request.threads
        connections = connection_table(responses, pairs, parameters)
        yield "connections", connections
        if sparse := int((connections.frame.n < parameters.min_values).sum()):
            self._notes.skipped(
                f"{sparse} of {len(connections.frame)} parcel pairs have fewer than "
                f"{parameters.min_values} responses, which is too few for a probability "
                f"({self._desc}, {atlas})."
            )
        symmetric = symmetric_table(responses, pairs, connections, parameters)
        yield "symmetric", symmetric
        if symmetric.frame.n.sum() < connections.frame.n.sum():
            self._notes.skipped(
                "Parcels whose names state no hemisphere are left out of the tables that merge "
                f"left and right ({atlas})."
            )
        del symmetric
        if self._strata:
            yield "strata", strata_table(responses, pairs, self._strata, parameters, each)
        if self._contrast:
            yield "contrast", self._contrast.by_pair(pairs)
        sweep = None
        if settings := self._method.pooling.sweep:
            sweep = sweep_table(responses, pairs, settings, parameters, each)
            yield "zsweep", sweep
        cells = SubjectCells(self._cohort, pairs.codes)
        yield "weighted", weighted_table(cells, pairs, parameters, each)
        yield "correlations", correlation_table(cells, connections, sweep, each)
        if self._is_main:
            yield from self._of_main_montage(pairs, cells, connections, atlas)

    def _of_main_montage(
        self, pairs: Pairs, cells: SubjectCells, connections: Table, atlas: str
    ) -> Named:
        cohort, request = self._cohort, self._request
        yield "bydistance", pair_distance_table(cohort.responses, connections, self._parameters)
        if request.traits:
            yield "trends", self._trends.by_pair(cells, pairs)
        if self._method.applies_to == "pulse":
            with self._or_why_not("Charges are not compared"):
                yield "charges", charge_table(cohort.responses, pairs, self._strata)
        if request.reference and self._method.pooling.reference:
            with self._or_why_not(f"atlas-{atlas} is not compared with the reference"):
                yield from reference_tables(
                    cohort, pairs, cells, connections, *request.reference, self._parameters
                ).items()

    def _without_parcels(self) -> Named:
        cohort, parameters, each = self._cohort, self._parameters, self._request.threads
        yield "bydistance", distance_table(cohort.responses, self._strata, parameters, each)
        subjects = subject_table(cohort, parameters)
        yield "subjects", subjects
        if outliers := subjects.frame.subject[subjects.frame.outlying.fillna(False)].tolist():
            self._notes.warning(
                "These subjects respond far more or less often than the others, and are still "
                f"pooled: {some(outliers)} (see desc-{self._desc}_subjects.tsv)."
            )
        if self._contrast:
            yield "contrast", (overall := self._contrast.overall())
            yield "patientcontrast", self._contrast.by_subject(cohort.subjects)
            if (overall.frame.unit == "site").all():
                self._notes.inferred(
                    "One patient has both conditions, so the contrast is over that patient's "
                    "sites, and says nothing of other patients."
                )

    def _of_patients(self) -> Named:
        if not self._is_main:
            return
        cohort, request, pooling = self._reviewed, self._request, self._method.pooling
        if request.traits:
            yield "trends", self._trends.overall()
            yield "patienttrends", self._trends.by_subject(cohort.subjects)
        edges = edge_table(cohort, request.conditions)
        yield "nodes", node_table(cohort, edges, request.conditions, request.mapper)
        with self._or_why_not("Clinical zones are not compared with the rest"):
            yield "zones", zone_table(cohort, edges, self._notes)
        del edges
        with self._or_why_not(f"No current curves ({self._method.name})"):
            sized = {n: self._method.columns[n] for n in (pooling.curve, pooling.size) if n}
            measures = [*self._headline, "probability"]
            yield from current_tables(cohort, request.conditions, sized, measures).items()
