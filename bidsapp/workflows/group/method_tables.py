"""The group tables that rest on a method's whole responses tables."""

from collections.abc import Iterator, Sequence

import pandas as pd

from bidsapp.anatomy.locations import parcel_columns
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Table
from bidsapp.group.effects import by_effect, effect_maps, effect_tables, overall_maps
from bidsapp.group.models import model_table, predictors
from bidsapp.group.parameters import GroupParameters
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.interface.pooling import analysed_rows
from bidsapp.workflows.group.members import Member

MemberTables = Sequence[tuple[Member, pd.DataFrame]]


def method_tables(
    method: AnyMethod, tables: MemberTables, parameters: GroupParameters, notes: Notes
) -> Iterator[tuple[str, Table, str | None]]:
    """Each table, after its file name and before the one montage that it rests on, if any."""
    pooling = method.pooling
    if not (present := {montage for _, rows in tables for montage in rows.montage.unique()}):
        return
    montage = method.main_montage(present)
    on_main = [(member, rows[rows.montage == montage]) for member, rows in tables]
    if pooling.effects:
        for name, table in _effects(method.name, on_main, parameters, notes):
            yield name, table, montage
    if pooling.tables:
        parts = [analysed_rows(r, m.locations, m.stored.subject, m.stored.name) for m, r in tables]
        cohort = pd.concat(parts, ignore_index=True)
        for suffix, table in (pooling.tables(cohort) if len(cohort) else {}).items():
            yield f"desc-{method.name}_{suffix}.tsv", table, None
    if pooling.modelled:
        parts = [
            predictors(rows, m.locations, pooling.modelled).assign(subject=m.stored.subject)
            for m, rows in on_main
        ]
        table = model_table(pd.concat(parts, ignore_index=True), pooling.modelled, notes)
        yield f"desc-{method.name}_models.tsv", table, montage


def _effects(
    desc: str, tables: MemberTables, parameters: GroupParameters, notes: Notes
) -> Iterator[tuple[str, Table]]:
    frames, atlases = [], set()
    for member, rows in tables:
        more = {"train": rows.stimulation}
        for atlas, parcel_of in parcel_columns(member.locations.set_index("name")).items():
            atlases.add(atlas)
            more[f"stim_{atlas}_"] = rows.stim_site.map(parcel_of)
            more[f"rec_{atlas}_"] = rows.channel.map(parcel_of)
        frames.append(rows.assign(subject=member.stored.subject, **more))
    cohort = pd.concat(frames, ignore_index=True)
    classed = by_effect(cohort, parameters, notes)
    if classed.empty:
        notes.skipped("No train has a clinical effect. [inputs] effect_column names their column.")
    else:
        for suffix, table in effect_tables(cohort, classed, parameters).items():
            yield f"desc-{desc}_{suffix}.tsv", table
    for atlas in sorted(atlases):
        ends = {f"stim_{atlas}_": "stim_parcel", f"rec_{atlas}_": "rec_parcel"}
        maps = effect_maps(classed.rename(columns=ends), parameters) if len(classed) else {}
        if cohort.effect.notna().any():
            maps |= overall_maps(cohort.rename(columns=ends), parameters)
        for suffix, table in maps.items():
            yield f"atlas-{atlas}_desc-{desc}_{suffix}.tsv", table
