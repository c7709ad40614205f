"""The tables of clinical effects: thresholds from the remarks, and networks from the responses."""

from collections.abc import Iterator, Sequence

import pandas as pd

from bidsapp.anatomy.locations import parcel_columns
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.remarks import stored_remarks
from bidsapp.group import effects
from bidsapp.group.mapping import COLUMNS, frequency_tests, judged_runs, mapping_table
from bidsapp.group.parameters import GroupParameters
from bidsapp.methods.interface.pooling import SUBJECT_COLUMN
from bidsapp.methods.registry import methods
from bidsapp.workflows.group.members import Member

MemberTables = Sequence[tuple[Member, pd.DataFrame]]
Named = Iterator[tuple[str, Table]]
_RUN_COLUMNS = ["subject", "session", "train", "stim_site", "frequency_hz", "current_ma", "effect"]
_SESSION = Column("Session label.", kind="text")


def _network_method() -> str:
    """The tables of thresholds stand beside those of its networks, whichever methods ran."""
    return next(name for name, method in methods().items() if method.pooling.effects)


def noted_remarks(members: Sequence[Member], parameters: GroupParameters) -> pd.DataFrame:
    """Those of the sessions in which anything was noted, with the parcels of their sites."""
    parts = []
    for member in members:
        rows = stored_remarks([member.stored])
        if parameters.exclude_seizure_onset:
            rows = rows[~rows.stim_site.isin(member.locations.name[member.locations.seizure_onset])]
        parts.append(_with_parcels(rows, member, stim="stim_site") if len(rows) else rows)
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return rows[rows.groupby(["subject", "session"]).meaning.transform("count") > 0]


def noted_runs(remarks: pd.DataFrame, members: Sequence[Member]) -> pd.DataFrame:
    """Results of earlier releases have their effects in the table of trains alone."""
    parts = [judged_runs(remarks)] if len(remarks) else []
    for member in (m for m in members if not m.stored.has_table(OWN_DESC, "remarks")):
        if (stored := member.stored).has_table(_network_method(), "trains"):
            trains = stored.table(_network_method(), "trains").drop_duplicates("block")
            trains = trains[~trains.get("afterdischarge", trains.block < 0).astype(bool)]
            rows = (
                stored.table(OWN_DESC, "blocks")
                .merge(trains[["block", "effect"]])
                .assign(
                    subject=stored.subject,
                    session=stored.entities.get("ses", ""),
                    train=lambda rows, name=stored.name: name + rows.block.astype(str),
                )
            )
            parts.append(_with_parcels(rows.dropna(subset="effect"), member, stim="stim_site"))
    runs = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_RUN_COLUMNS)
    return runs.assign(train=pd.factorize(runs.train)[0], excluded=None)


def mapping_tables(
    remarks: pd.DataFrame, runs: pd.DataFrame, parameters: GroupParameters, notes: Notes
) -> Named:
    if len(remarks):
        frames = {
            keys: mapping_table(own, parameters.effects).frame
            for keys, own in remarks.groupby(["subject", "session"])
        }
        frame = pd.concat(frames, names=["subject", "session"]).reset_index([0, 1])
        columns = COLUMNS | {"subject": SUBJECT_COLUMN, "session": _SESSION}
        yield (
            f"desc-{OWN_DESC}_mapping.tsv",
            Table(frame, "Every session's mapping table.", columns),
        )
        if n_unsure := int((frame.outcome == "unsure").sum()):
            notes.skipped(
                f"Sites and frequencies that are unsure count on neither side ({n_unsure})."
            )
    if runs.empty:
        return
    desc = _network_method()
    if len((tests := frequency_tests(runs)).frame):
        yield f"desc-{desc}_frequencytests.tsv", tests
    classed = effects.by_effect(runs, parameters, notes)
    if len(classed):
        yield f"desc-{desc}_sitethresholds.tsv", effects.site_thresholds(classed)
    for atlas in _atlases(runs):
        stem = f"atlas-{atlas}_desc-{desc}"
        if len(classed):
            yield f"{stem}_thresholdmap.tsv", effects.threshold_map(_in(classed, atlas), parameters)
        yield f"{stem}_overallsitemap.tsv", effects.overall_site_map(_in(runs, atlas))


def network_tables(
    desc: str, tables: MemberTables, runs: pd.DataFrame, parameters: GroupParameters, notes: Notes
) -> Named:
    frames = (
        _with_parcels(rows, member, stim="stim_site", rec="channel").assign(
            subject=member.stored.subject, train=rows.stimulation
        )
        for member, rows in tables
    )
    cohort = pd.concat(frames, ignore_index=True)
    classed = effects.by_effect(cohort, parameters, notes)
    if classed.empty:
        notes.skipped("No train has a clinical effect. [inputs] effect_column names their column.")
    else:
        for suffix, table in effects.effect_tables(cohort, classed, parameters).items():
            yield f"desc-{desc}_{suffix}.tsv", table
    for atlas in _atlases(cohort):
        stem = f"atlas-{atlas}_desc-{desc}"
        if len(classed):
            yield (
                f"{stem}_activationmap.tsv",
                effects.activation_map(_in(classed, atlas), parameters),
            )
        if cohort.effect.notna().any():
            table = effects.overall_activation_map(_in(cohort, atlas), runs, parameters)
            yield f"{stem}_overallactivationmap.tsv", table


def _with_parcels(rows: pd.DataFrame, member: Member, **ends: str) -> pd.DataFrame:
    atlases = parcel_columns(member.locations.set_index("name")).items()
    return rows.assign(
        **{
            f"{end} {atlas}": rows[name].map(of)
            for atlas, of in atlases
            for end, name in ends.items()
        }
    )


def _atlases(rows: pd.DataFrame) -> list[str]:
    return sorted(name.removeprefix("stim ") for name in rows if name.startswith("stim "))


def _in(rows: pd.DataFrame, atlas: str) -> pd.DataFrame:
    return rows.rename(columns={f"{end} {atlas}": f"{end}_parcel" for end in ("stim", "rec")})
