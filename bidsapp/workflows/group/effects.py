"""Gather the cohort's trains, and write the tables of clinical effects."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bidsapp.anatomy.locations import parcel_columns
from bidsapp.core.notes import Notes
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.derivatives.tables import write_table
from bidsapp.group.effects import by_effect, effect_maps, effect_tables
from bidsapp.workflows.config import Config
from bidsapp.workflows.group.members import Member


def write_effects(
    folder: Path,
    recordings: Sequence[StoredRecording],
    config: Config,
    metadata: Mapping[str, Any],
    notes: Notes,
) -> list[str]:
    """`recordings` have hfs results. Gives the names of the tables written."""
    frames, atlases = [], set()
    for stored in (Member.of(recording, config, notes) for recording in recordings):
        responses = stored.table("hfs", "responses")
        for atlas, parcel_of in parcel_columns(stored.locations.set_index("name")).items():
            atlases.add(atlas)
            responses[f"stim_{atlas}_"] = responses.stim_site.map(parcel_of)
            responses[f"rec_{atlas}_"] = responses.channel.map(parcel_of)
        trains = f"{stored.name} " + responses.block.astype(str)
        frames.append(responses.assign(subject=stored.subject, train=trains))
    cohort = pd.concat(frames, ignore_index=True)
    if not (present := sorted(cohort.montage.unique())):
        return []
    montage = next(name for name in (*config.montages, "bipolar", *present) if name in present)
    cohort = cohort[cohort.montage == montage]
    classed = by_effect(cohort, config.group, notes)
    if classed.empty:
        notes.skipped("No train has a clinical effect. [inputs] effect_column names their column.")
        return []
    tables = {
        f"desc-hfs_{suffix}.tsv": t
        for suffix, t in effect_tables(cohort, classed, config.group).items()
    }
    for atlas in sorted(atlases):
        placed = classed.rename(
            columns={f"stim_{atlas}_": "stim_parcel", f"rec_{atlas}_": "rec_parcel"}
        )
        for suffix, table in effect_maps(placed, config.group).items():
            tables[f"atlas-{atlas}_desc-hfs_{suffix}.tsv"] = table
    for name, table in tables.items():
        write_table(folder / name, table, {**metadata, "Montage": montage})
    return list(tables)
