"""Recordings as the group level sees them: labelled anew, and with their subjects' traits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from bidsapp.anatomy.builtin import builtin_name
from bidsapp.anatomy.columns import PARCEL
from bidsapp.anatomy.locations import (
    add_anatomy,
    how_to_get_parcels,
    parcel_columns,
    with_default_atlas,
)
from bidsapp.anatomy.native import given_sources
from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import is_template
from bidsapp.core.notes import Notes, some
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.execution.pool import Pool
from bidsapp.inputs.dataset.participants import Participants
from bidsapp.workflows.config import Config


@dataclass(frozen=True, eq=False)
class Member:
    stored: StoredRecording
    locations: pd.DataFrame
    traits: Mapping[str, str]

    @property
    def implant(self) -> str:
        """Within it, a name means one place."""
        entities = self.stored.entities
        return f"{self.stored.dataset}/{entities['sub']}/{entities.get('ses', '')}"


def label_members(
    recordings: Sequence[StoredRecording],
    bids: Path,
    config: Config,
    notes: Notes,
    n_threads: int = 1,
) -> list[Member]:
    """The input's tables of traits go before what the participant level stored of them."""
    participants = _participants(bids, config, notes)
    members = []
    with Pool(n_threads, threads=True) as pool:
        labelled = list(pool.map(partial(_locations, config=config), recordings))
    for stored, (locations, own_notes) in zip(recordings, labelled, strict=True):
        notes.extend(own_notes)
        newer = (
            participants.traits(stored.entities, stored.stem)
            if participants and not stored.dataset
            else {}
        )
        traits = {**stored.record.participant, **newer}
        members.append(Member(stored, locations, traits))
    _check(members, config, notes)
    if lacking := {m.stored.subject for m in members if not parcel_columns(m.locations)}:
        notes.skipped(
            f"The subjects {some(lacking)} have no parcels. They add to the tables by contact and "
            "by distance, but not to the connections."
        )
    if warped := {
        m.stored.subject for m in members if m.locations.space.dropna().map(is_template).any()
    }:
        notes.inferred(
            "Distances rest on coordinates that were warped to a template, and not on the "
            f"patient's own brain, in the subjects {some(warped)}."
        )
    return members


def _participants(bids: Path, config: Config, notes: Notes) -> Participants | None:
    """A fault in participants.tsv stops only a run that may have asked for one of its columns."""
    try:
        return Participants(bids, notes)
    except BadDataError as error:
        if config.group.stratify_by or config.group.strata_edges or config.group.trend:
            raise
        notes.warning(f"{error} It was not used.")
        return None


def _locations(stored: StoredRecording, config: Config) -> tuple[pd.DataFrame, Notes]:
    anatomy, is_new, notes = config.anatomy, not stored.is_anatomy_checked, Notes()
    is_moved = anatomy.transform or anatomy.fs_subjects_dir
    if not anatomy.atlases and (is_moved or (is_new and not stored.atlases)):
        built_in = tuple(filter(builtin_name, stored.atlases))
        anatomy = with_default_atlas(anatomy.model_copy(update={"atlases": built_in}))
    # Another lab's subject may share a label with one whose FreeSurfer files are here.
    sources = None if stored.dataset else given_sources(stored.entities, anatomy)
    locations = add_anatomy(stored.locations, sources, anatomy, notes, is_new)
    if not parcel_columns(locations):
        notes.skipped(how_to_get_parcels(locations))
    empty = [name for name in locations if name.startswith(PARCEL) and locations[name].isna().all()]
    return locations.drop(columns=empty), notes


def _check(members: Sequence[Member], config: Config, notes: Notes) -> None:
    if config.group.exclude_seizure_onset:
        marked = {m.stored.subject for m in members if m.locations.seizure_onset.any()}
        if unmarked := {member.stored.subject for member in members} - marked:
            notes.warning(
                f"No contact is marked as seizure onset in the subjects {some(unmarked)}."
            )
