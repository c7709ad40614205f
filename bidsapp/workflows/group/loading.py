"""Read the members' tables into cohorts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.anatomy.columns import MNI, PARCEL
from bidsapp.anatomy.tracts import Tractogram
from bidsapp.core.arrays import Floats
from bidsapp.core.notes import Notes
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.group.cohort import Cohort, Gatherer
from bidsapp.group.strata import TRAIT
from bidsapp.group.sweep import sweep_arrays
from bidsapp.group.variability import repeat_verdicts
from bidsapp.inputs.reviews import Reviews
from bidsapp.methods.registry import METHODS
from bidsapp.workflows.group.members import Member

_KEYS = ["block", "montage", "channel"]
_PLACE_COLUMNS = ["name", "contact_2", *MNI, "spike_rate_per_min", "spike_source"]


class CohortLoader:
    """Holds every member's places and blocks, and reads one method's responses at a time."""

    def __init__(
        self,
        members: Sequence[Member],
        reviews: Reviews,
        tractogram: Tractogram | None,
        notes: Notes,
    ) -> None:
        self._members, self._reviews, self._tractogram, self._notes = (
            members,
            reviews,
            tractogram,
            notes,
        )
        self.subjects = list(dict.fromkeys(member.subject for member in members))
        blocks, places = zip(*map(_blocks_and_places, members), strict=True)
        self._block_numbers = [pd.Index(frame.block) for frame in blocks]
        self._first_block = np.cumsum([0, *map(len, blocks)])
        self._first_place = np.cumsum([0, *map(len, places)])
        self.blocks = pd.concat(blocks, ignore_index=True)
        self.places = pd.concat(places, ignore_index=True)

    def cohorts(self, method: str, progress: Callable[[float], None]) -> dict[str, Cohort]:
        """By montage."""
        gatherers: dict[str, Gatherer] = {}
        subject_numbers = {subject: number for number, subject in enumerate(self.subjects)}
        for index, member in enumerate(self._members):
            progress(index / len(self._members))
            if method not in member.methods:
                continue
            for montage, rows in self._responses(member, method).groupby("montage"):
                names = pd.Index(member.locations.name)
                ends = {
                    "site": names.get_indexer(rows.stim_site),
                    "channel": names.get_indexer(rows.channel),
                }
                if self._tractogram:
                    rows["tract_distance_mm"] = self._tract_distances(
                        member, self._tractogram, ends
                    )
                numbers = {end: found + self._first_place[index] for end, found in ends.items()}
                numbers["block"] = (
                    self._block_numbers[index].get_indexer(rows.block) + self._first_block[index]
                )
                numbers["subject"] = np.full(len(rows), subject_numbers[member.subject])
                more: dict[str, NDArray[Any]] = {
                    name: n.astype(np.int32) for name, n in numbers.items()
                }
                if method == "ccep":
                    more |= sweep_arrays(rows, member.parameters["ccep"]["window_ms"])
                    more["repeat_verdicts"] = repeat_verdicts(rows)
                gatherers.setdefault(str(montage), Gatherer(METHODS[method].columns)).add(
                    rows, more
                )
        return {
            montage: Cohort(gatherer.responses(), self.subjects, self.blocks, self.places)
            for montage, gatherer in sorted(gatherers.items())
        }

    def _responses(self, member: Member, method: str) -> pd.DataFrame:
        responses = member.table(method, "responses")
        if self._reviews:
            responses = self._reviewed(responses, member, method)
        responses = responses.dropna(subset="significant")
        for suffix in ("shams", "thresholds"):
            if member.has_table(method, suffix):
                responses = responses.merge(member.table(method, suffix), on=_KEYS, how="left")
        return responses

    def _reviewed(self, responses: pd.DataFrame, member: Member, method: str) -> pd.DataFrame:
        given = self._reviews.get((member.name, method), {})
        review = pd.Series(pd.NA, responses.index, "boolean")
        if given:
            cells = responses[["block", "stim_site", "montage", "channel"]].itertuples(index=False)
            review[:] = [given.get(tuple(cell)) for cell in cells]
            n_used = review[responses.significant.notna()].count()
            self._notes.inferred(f"{member.name}: {n_used} reviews of {method} were taken in.")
            if n_used < len(given):
                self._notes.warning(
                    f"{member.name}: {len(given) - n_used} reviews of {method} match no "
                    "pooled response."
                )
        verdicts = ("significant", "detected")
        return responses.assign(
            **{f"{name}_reviewed": review.fillna(responses[name]) for name in verdicts}
        )

    def _tract_distances(
        self, member: Member, tractogram: Tractogram, ends: dict[str, NDArray[Any]]
    ) -> Floats:
        positions_mm = member.locations[MNI].to_numpy(float)
        (sites, row), (channels, column) = (
            np.unique(end, return_inverse=True) for end in ends.values()
        )
        reach_mm = member.config.group.fibre_distance_mm
        found_mm = tractogram.distances_mm(positions_mm[sites], positions_mm[channels], reach_mm)[
            row, column
        ]
        if np.isnan(found_mm).any():
            self._notes.skipped("Responses with no fibre near both ends have no tract distance.")
        return found_mm


def _blocks_and_places(member: Member) -> tuple[pd.DataFrame, pd.DataFrame]:
    owner = {"subject": member.subject, "session": member.entities.get("ses", "")}
    traits = {TRAIT + name: value for name, value in member.traits.items()}
    blocks = member.table(OWN_DESC, "blocks").assign(
        **owner, task=member.entities.get("task", ""), **traits
    )
    locations = member.locations
    parcels = [name for name in locations if name.startswith(PARCEL)]
    tissue_of = dict(zip(locations.name, locations.tissue, strict=True))
    places = locations.reindex(columns=[*_PLACE_COLUMNS, *parcels]).assign(
        **owner,
        is_site=locations.name.isin(blocks.stim_site),
        **{f"tissue_{n}": locations[f"contact_{n}"].map(tissue_of).astype("str") for n in (1, 2)},
    )
    return blocks, places
