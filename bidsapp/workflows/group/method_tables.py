"""The group tables that rest on a method's whole responses tables."""

from collections.abc import Iterator

import pandas as pd

from bidsapp.core.notes import Notes
from bidsapp.core.tables import Table
from bidsapp.group.models import model_table, predictors
from bidsapp.group.parameters import GroupParameters
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.interface.pooling import analysed_rows
from bidsapp.workflows.group.effect_tables import MemberTables, network_tables


def method_tables(
    method: AnyMethod,
    tables: MemberTables,
    runs: pd.DataFrame,
    parameters: GroupParameters,
    notes: Notes,
) -> Iterator[tuple[str, Table, str | None]]:
    """Each table, after its file name and before the one montage that it rests on, if any."""
    pooling = method.pooling
    if not (present := {montage for _, rows in tables for montage in rows.montage.unique()}):
        return
    montage = method.main_montage(present)
    on_main = [(member, rows[rows.montage == montage]) for member, rows in tables]
    if pooling.effects:
        for name, table in network_tables(method.name, on_main, runs, parameters, notes):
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
