"""A recording as the group level sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.anatomy.builtin import builtin_name
from bidsapp.anatomy.columns import PARCEL, is_subdural
from bidsapp.anatomy.locations import (
    HOW_TO_GET_PARCELS,
    add_anatomy,
    parcel_columns,
    with_default_atlas,
)
from bidsapp.core.notes import Notes
from bidsapp.derivatives import names
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.workflows.config import Config


@dataclass(frozen=True, eq=False, kw_only=True)
class Member(StoredRecording):
    """Its locations are labelled once, and its responses are only those that are to be pooled."""

    config: Config
    locations: pd.DataFrame
    traits: Mapping[str, str]

    @classmethod
    def of(
        cls,
        stored: StoredRecording,
        config: Config,
        notes: Notes,
        traits: Mapping[str, str] | None = None,
    ) -> "Member":
        if isinstance(stored, Member):
            return stored
        locations, anatomy = stored.table(names.OWN_DESC, "locations"), config.anatomy
        earlier = stored.parameters["anatomy"]["atlases"]
        is_moved = anatomy.transform or anatomy.fs_subjects_dir
        if not anatomy.atlases and (is_moved or not (earlier or "space" in locations)):
            # New positions need labelling, and so do results from before there was a default.
            built_in = tuple(filter(builtin_name, earlier))
            anatomy = with_default_atlas(anatomy.model_copy(update={"atlases": built_in}))
        # Another lab's subject may share a label with one whose FreeSurfer files are here.
        locations = add_anatomy(
            locations, None if stored.dataset else stored.entities, anatomy, notes
        )
        if not parcel_columns(locations):
            notes.skipped(
                f"sub-{stored.subject} has no parcels, and keeps its contact-level results."
            )
            notes.skipped(HOW_TO_GET_PARCELS)
        empty = [
            name for name in locations if name.startswith(PARCEL) and locations[name].isna().all()
        ]
        return cls(
            stored.folder,
            stored.record,
            stored.later_failure,
            stored.dataset,
            config=config,
            locations=locations.drop(columns=empty).assign(subdural=is_subdural(locations)),
            traits={**stored.record.participant, **(traits or {})},
        )

    def table(self, desc: str, suffix: str) -> pd.DataFrame:
        if suffix == "locations":
            return self.locations
        frame = super().table(desc, suffix)
        if suffix != "responses":
            return frame
        kept = np.ones(len(frame), bool)
        if self.config.montages:
            kept &= frame.montage.isin(self.config.montages)
        if self.config.group.exclude_seizure_onset:
            onset = self.locations.name[self.locations.seizure_onset]
            kept &= ~(frame.stim_site.isin(onset) | frame.channel.isin(onset))
        return frame[kept]

    def source(self, method: str) -> str:
        """The BIDS URI of a method's responses."""
        folder = names.recording_folder(Path(), self.entities).as_posix()
        name = names.file_name(self.stem, method, "responses", ".tsv")
        return f"bids:{self.dataset}:{folder}/{name}"
