"""Read the members' tables into cohorts."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.anatomy.columns import MNI
from bidsapp.anatomy.tracts import Tractogram
from bidsapp.core.arrays import Floats, Indices
from bidsapp.core.notes import Notes
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.group.cohort import Cohort, Gatherer
from bidsapp.group.conditions import named_conditions
from bidsapp.group.variability import repeat_verdicts
from bidsapp.methods.base import AnyMethod
from bidsapp.workflows.config import Config
from bidsapp.workflows.group.extras import Extras
from bidsapp.workflows.group.inventory import blocks_of, first_stored, places_of, with_identities
from bidsapp.workflows.group.members import Member

_KEYS = ["block", "montage", "channel"]


@dataclass(frozen=True, eq=False)
class Loaded:
    """One method's responses.

    `cohorts` holds those with a verdict, by montage and as numbers alone. `tables` holds each
    member's whole table, if the method has a use for it.
    """

    cohorts: dict[str, Cohort]
    tables: list[tuple[Member, pd.DataFrame]]


class CohortLoader:
    """Holds every member's places and blocks, and reads one method's responses at a time."""

    def __init__(
        self, members: Sequence[Member], extras: Extras, config: Config, notes: Notes
    ) -> None:
        self._members, self._extras, self._config, self._notes = members, extras, config, notes
        self.subjects = list(dict.fromkeys(member.stored.subject for member in members))
        self._subject_numbers = {subject: number for number, subject in enumerate(self.subjects)}
        blocks = [blocks_of(member) for member in members]
        self._block_numbers = [pd.Index(frame.block) for frame in blocks]
        self._first_block = np.cumsum([0, *map(len, blocks)])
        self._first_place = np.cumsum([0, *(len(member.locations) for member in members)])
        self.blocks = pd.concat(blocks, ignore_index=True)
        places = map(places_of, members, (own.stim_site for own in blocks), self._first_place)
        self.places = with_identities(pd.concat(places, ignore_index=True), notes)
        named = named_conditions(self.blocks, config.group)
        self._stimulations = first_stored(self.blocks, "acquisition" in named, notes)
        self._is_stored_twice = np.bincount(self._stimulations)[self._stimulations] > 1

    def load(self, method: AnyMethod, progress: Callable[[float], None]) -> Loaded:
        gatherers: dict[str, Gatherer] = defaultdict(
            lambda: Gatherer(method.columns, method.pooling)
        )
        pooling, tables = method.pooling, []
        counted: set[tuple[int, str, str]] = set()
        for index, member in enumerate(self._members):
            progress(index / len(self._members))
            if method.name not in member.stored.methods:
                continue
            responses = self._chosen_responses(member, method.name)
            responses = self._counted_once(responses, index, counted)
            if self._extras.reviews:
                responses = self._reviewed(responses, member.stored, method.name)
            if pooling.tables or pooling.modelled or pooling.effects:
                detected = responses.get("detected_reviewed", responses.detected)
                tables.append((member, responses.assign(detected=detected)))
            for montage, rows in self._judged(responses, member, method.name).groupby("montage"):
                more = self._indices(rows, index)
                if pooling.sweep:
                    more |= pooling.sweep.arrays(rows, member.stored.parameters[method.name])
                if pooling.repeats:
                    more["repeat_verdicts"] = repeat_verdicts(rows)
                if tractogram := self._extras.tractogram:
                    rows["tract_distance_mm"] = self._tract_distances(rows, member, tractogram)
                gatherers[str(montage)].add(rows, more)
        cohorts = {
            montage: Cohort(gatherer.responses(), self.subjects, self.blocks, self.places)
            for montage, gatherer in sorted(gatherers.items())
        }
        return Loaded(cohorts, tables)

    def _chosen_responses(self, member: Member, method: str) -> pd.DataFrame:
        responses = member.stored.table(method, "responses", keep=False)
        if self._config.montages:
            responses = responses[responses.montage.isin(self._config.montages)]
        if self._config.group.exclude_seizure_onset:
            onset = member.locations.name[member.locations.seizure_onset]
            responses = responses[
                ~(responses.stim_site.isin(onset) | responses.channel.isin(onset))
            ]
        return responses

    def _counted_once(
        self, responses: pd.DataFrame, index: int, counted: set[tuple[int, str, str]]
    ) -> pd.DataFrame:
        """With each one's row of `blocks` as ``stimulation``, but for those `counted` before."""
        rows = self._block_numbers[index].get_indexer(responses.block) + self._first_block[index]
        responses = responses.assign(stimulation=self._stimulations[rows])
        if not self._is_stored_twice[rows].any():
            return responses
        cells = pd.MultiIndex.from_frame(responses[["stimulation", "montage", "channel"]])
        is_new = np.array([cell not in counted for cell in cells])
        counted.update(cells[responses.excluded.isna()])
        return responses[is_new]

    def _judged(self, responses: pd.DataFrame, member: Member, method: str) -> pd.DataFrame:
        responses = responses.dropna(subset=["significant", "detected"], how="all")
        for suffix in ("shams", "thresholds"):
            if member.stored.has_table(method, suffix):
                more = member.stored.table(method, suffix, keep=False)
                responses = responses.merge(more, on=_KEYS, how="left")
        return responses

    def _indices(self, rows: pd.DataFrame, index: int) -> dict[str, NDArray[Any]]:
        """Each response's place in `subjects`, `blocks` and, at both ends, `places`."""
        member = self._members[index]
        sites, channels = _ends(rows, member)
        numbers = {
            "site": sites + self._first_place[index],
            "channel": channels + self._first_place[index],
            "block": rows.stimulation.to_numpy(),
            "subject": np.full(len(rows), self._subject_numbers[member.stored.subject]),
        }
        return {name: values.astype(np.int32) for name, values in numbers.items()}

    def _reviewed(
        self, responses: pd.DataFrame, stored: StoredRecording, method: str
    ) -> pd.DataFrame:
        given = self._extras.reviews.get((stored.name, method), {})
        review = pd.Series(pd.NA, responses.index, "boolean")
        if given:
            cells = responses[["block", "stim_site", "montage", "channel"]].itertuples(index=False)
            review[:] = [given.get(tuple(cell)) for cell in cells]
            n_used = review[responses.significant.notna() | responses.detected.notna()].count()
            self._notes.inferred(f"{stored.name}: {n_used} reviews of {method} were taken in.")
            if n_used < len(given):
                self._notes.warning(
                    f"{stored.name}: {len(given) - n_used} reviews of {method} match no "
                    "pooled response."
                )
        verdicts = ("significant", "detected")
        return responses.assign(
            **{f"{name}_reviewed": review.fillna(responses[name]) for name in verdicts}
        )

    def _tract_distances(
        self, rows: pd.DataFrame, member: Member, tractogram: Tractogram
    ) -> Floats:
        positions_mm = member.locations[MNI].to_numpy(float)
        (sites, row), (channels, column) = (
            np.unique(end, return_inverse=True) for end in _ends(rows, member)
        )
        reach_mm = self._config.group.fibre_distance_mm
        found_mm = tractogram.distances_mm(positions_mm[sites], positions_mm[channels], reach_mm)[
            row, column
        ]
        if np.isnan(found_mm).any():
            self._notes.skipped("Responses with no fibre near both ends have no tract distance.")
        return found_mm


def _ends(rows: pd.DataFrame, member: Member) -> tuple[Indices, Indices]:
    names = pd.Index(member.locations.name)
    return names.get_indexer(rows.stim_site), names.get_indexer(rows.channel)
