"""Read the members' tables into cohorts."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.anatomy.columns import MNI
from bidsapp.anatomy.tracts import Tractogram
from bidsapp.core.array_store import ArrayStore, temporary_store
from bidsapp.core.arrays import Floats, Indices, Map
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Table
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.group.cohort import Cohort, Gatherer
from bidsapp.group.conditions import in_one_spelling, named_conditions
from bidsapp.group.sweep import sweep_columns
from bidsapp.group.variability import repeat_verdicts
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.workflows.config import Config
from bidsapp.workflows.group.extras import Extras
from bidsapp.workflows.group.inventory import blocks_of, first_stored, places_of, with_identities
from bidsapp.workflows.group.members import Member
from bidsapp.workflows.group.reviewing import agreement_table, review_rows, with_reviews

_KEYS = ["block", "montage", "channel"]


@dataclass(frozen=True, eq=False)
class Loaded:
    """One method's responses.

    `cohorts` holds those with a verdict, by montage and as numbers alone. `tables` holds each
    member's whole table, if the method has a use for it.
    """

    cohorts: dict[str, Cohort]
    tables: list[tuple[Member, pd.DataFrame]]
    reviews: Table | None


class CohortLoader:
    """Holds every member's places and blocks, and reads one method's responses at a time."""

    def __init__(
        self,
        members: Sequence[Member],
        extras: Extras,
        config: Config,
        notes: Notes,
        reading: Map = map,
    ) -> None:
        self._reading = reading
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
        in_one_spelling(self.blocks, config.group, notes)
        named = named_conditions(self.blocks, config.group)
        self._stimulations = first_stored(self.blocks, "acquisition" in named, notes)
        self._is_stored_twice = np.bincount(self._stimulations)[self._stimulations] > 1

    @contextmanager
    def load(
        self, method: AnyMethod, folder: Path, progress: Callable[[float], None]
    ) -> Iterator[Loaded]:
        """`folder` takes what waits on disk."""
        with temporary_store(folder) as store:
            yield self._load(method, store, progress)

    def _load(
        self, method: AnyMethod, store: ArrayStore, progress: Callable[[float], None]
    ) -> Loaded:
        swept: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        gatherers: dict[str, Gatherer] = defaultdict(
            lambda: Gatherer(method.columns, method.pooling)
        )
        pooling, tables, reviewed = method.pooling, [], []
        counted: set[tuple[int, str, str]] = set()
        n_analysed = n_judged = 0
        having = {n: m for n, m in enumerate(self._members) if method.name in m.stored.methods}
        # A copy of a recording goes without the tables that it has kept.
        recordings = (replace(member.stored) for member in having.values())
        read = self._reading(partial(_read, method.name), recordings)
        for (index, member), (responses, details) in zip(having.items(), read, strict=True):
            progress(index / len(self._members))
            responses = self._counted_once(self._chosen(responses, member), index, counted)
            if self._extras.reviews:
                given = self._extras.reviews.get((member.stored.name, method.name), {})
                responses = with_reviews(responses, given, method, member.stored.name, self._notes)
                reviewed.append(review_rows(responses, member))
            if pooling.tables or pooling.modelled or pooling.effects or pooling.of_blocks:
                detected = responses.get("detected_reviewed", responses.detected)
                tables.append((member, responses.assign(detected=detected)))
            if pooling.of_blocks:
                continue
            judged = _judged(responses, details)
            n_analysed += int(responses.excluded.isna().sum())
            n_judged += int(judged.excluded.isna().sum())
            for montage, rows in judged.groupby("montage"):
                more = self._indices(rows, index)
                if pooling.sweep:
                    settings = member.stored.parameters[method.name]
                    columns = store.put(sweep_columns(rows, pooling.sweep, settings))
                    for name, part in columns.items():
                        swept[str(montage)][name].append(part)
                if pooling.repeats:
                    more["repeat_verdicts"] = repeat_verdicts(rows)
                if tractogram := self._extras.tractogram:
                    rows["tract_distance_mm"] = self._tract_distances(rows, member, tractogram)
                gatherers[str(montage)].add(rows, more)
        if n_judged < n_analysed:
            self._notes.skipped(
                f"{n_analysed - n_judged} of {n_analysed} responses have no verdict, and are left "
                f"out of the connections ({method.name}). The participants' tables give the "
                "reason as why_no_verdict."
            )
        cohorts = {}
        for montage, gatherer in sorted(gatherers.items()):
            gathered = replace(gatherer.responses(), swept=swept.get(montage, {}))
            cohorts[montage] = Cohort(gathered, self.subjects, self.blocks, self.places)
        return Loaded(cohorts, tables, agreement_table(reviewed))

    def _chosen(self, responses: pd.DataFrame, member: Member) -> pd.DataFrame:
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


def _read(method: str, stored: StoredRecording) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The responses, and the tables that say more of them."""
    suffixes = (suffix for suffix in ("shams", "thresholds") if stored.has_table(method, suffix))
    return stored.table(method, "responses"), [stored.table(method, s) for s in suffixes]


def _judged(responses: pd.DataFrame, details: Sequence[pd.DataFrame]) -> pd.DataFrame:
    responses = responses.dropna(subset=["significant", "detected"], how="all", ignore_index=True)
    for more in details:
        if more[_KEYS].equals(responses[_KEYS]):
            responses = pd.concat([responses, more.drop(columns=_KEYS)], axis=1)
        else:
            responses = responses.merge(more, on=_KEYS, how="left")
    return responses


def _ends(rows: pd.DataFrame, member: Member) -> tuple[Indices, Indices]:
    names = pd.Index(member.locations.name)
    return names.get_indexer(rows.stim_site), names.get_indexer(rows.channel)
