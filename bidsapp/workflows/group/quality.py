"""One table that compares the subjects' data."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bidsapp.anatomy.columns import PARCEL
from bidsapp.core.tables import Column, Table
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.methods.interface.pooling import EVERYONE
from bidsapp.methods.statistics import checks
from bidsapp.workflows.group.members import Member
from bidsapp.workflows.group.reviewing import AGREEMENT_COLUMNS

_COLUMNS = {
    "subject": Column("Participant label.", kind="text"),
    "n_recordings": Column("Its pooled recordings.", kind="integer"),
    "sampling_rate_hz": Column("The lowest rate among them.", "Hz"),
    "n_channels": Column("Intracranial channels, by name.", kind="integer"),
    "n_bad_channels": Column("Those left out of at least one recording.", kind="integer"),
    "background_rms_uv": Column("Median RMS of the good channels, without stimulation.", "uV"),
    "n_stimulations": Column("Pulses and trains.", kind="integer"),
    "share_left_out": Column("The share of them that was not used."),
    "artifact_stop_ms": Column("End of a pulse's artifact: the median over blocks.", "ms"),
    "share_with_parcel": Column("The share of its contacts that have a parcel in any atlas."),
    "n_warnings": Column("Different warnings; its own report lists them.", kind="integer"),
    **checks.COLUMNS,
}


def quality_table(
    members: Sequence[Member], blocks: pd.DataFrame, reviews: Sequence[pd.DataFrame]
) -> Table:
    """`reviews` has the agreement of each method that has any. The first one's is given."""
    by_subject = defaultdict(list)
    for member in members:
        by_subject[member.stored.subject].append(member)
    frame = pd.DataFrame(
        [{"subject": subject, **_of_subject(own)} for subject, own in by_subject.items()]
    )
    stops_ms = blocks.reindex(columns=["subject", "artifact_stop_ms"]).groupby("subject").median()
    frame = frame.join(stops_ms, on="subject")
    frame = frame[list(_COLUMNS)]
    for agreement in reviews[:1]:
        own = agreement[(agreement.recording == EVERYONE) & (agreement.verdict == "detected")]
        frame = frame.join(own.set_index("subject")[list(AGREEMENT_COLUMNS)], on="subject")
    return Table(frame, "The quality of each subject's data.", _COLUMNS | AGREEMENT_COLUMNS)


def _of_subject(members: Sequence[Member]) -> dict[str, float]:
    def joined(suffix: str, columns: list[str]) -> pd.DataFrame:
        tables = (member.stored.table(OWN_DESC, suffix, keep=False) for member in members)
        return pd.concat(tables).reindex(columns=columns)

    channels = joined("channels", ["name", "status", "rms_uv"])
    left_out = joined("events", ["excluded"]).excluded.notna()
    records = [member.stored.record for member in members]
    has_parcel: dict[str, bool] = {}
    for places in (member.locations for member in members):
        found, is_contact = places.filter(like=PARCEL).notna().any(axis=1), places.contact_2.isna()
        has_parcel |= zip(places.name[is_contact], found[is_contact], strict=True)
    return {
        "n_recordings": len(members),
        "sampling_rate_hz": min(record.sampling_rate_hz or np.nan for record in records),
        "n_channels": channels.name[channels.status.notna()].nunique(),
        "n_bad_channels": channels.name[channels.status == "bad"].nunique(),
        "background_rms_uv": channels.rms_uv[channels.status == "good"].median(),
        "n_stimulations": len(left_out),
        "share_left_out": left_out.mean(),
        "share_with_parcel": float(np.mean(list(has_parcel.values()))),
        "n_warnings": len({n for r in records for n in r.all_notes if n.kind == "warning"}),
        **checks.pooled_checks([table for m in members for table in m.stored.checks()]),
    }
