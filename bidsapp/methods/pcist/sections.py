"""The blocks' complexity, for the group level and both reports."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.core.names import natural_key
from bidsapp.core.tables import Table
from bidsapp.methods.interface.pooling import SUBJECT_COLUMN
from bidsapp.methods.interface.views import Section
from bidsapp.methods.pcist.analysis import BLOCK_COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED = 60


def block_tables(responses: pd.DataFrame) -> dict[str, Table]:
    keys = ["subject", "recording", "block", "stim_site", "montage"]
    frame = responses.groupby(keys, sort=False, as_index=False).agg(
        n_trials=("n_trials", "max"), n_channels=("channel", "size"), pcist=("pcist_part", "sum")
    )
    columns = {"subject": SUBJECT_COLUMN, **BLOCK_COLUMNS}
    return {"blocks": Table(frame, "The complexity of every subject's blocks.", columns)}


def block_sections(tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    rows = tables["blocks"]
    rows = rows[rows.montage == rows.montage.iloc[0]]
    finding = (
        f"PCIst had a median of {rows.pcist.median():.3g}, and ranged from {rows.pcist.min():.3g} "
        f"to {rows.pcist.max():.3g}, over {len(rows)} blocks on the {rows.montage.iloc[0]} "
        "montage."
    )
    text = (
        "Each point is a block. The index also depends on channels, trials and noise: compare "
        "conditions by the contrast, which matches those."
    )
    listed = rows.drop(columns=["subject", "montage"]) if rows.subject.nunique() == 1 else None
    return [Section("Complexity", text, partial(_draw, rows), listed, finding=finding)]


def _draw(rows: pd.DataFrame, figure: "Figure") -> None:
    axis, by = figure.subplots(), "stim_site" if rows.subject.nunique() == 1 else "subject"
    names = sorted(rows[by].unique(), key=natural_key)
    axis.plot(rows[by].map(names.index), rows.pcist, "o", alpha=0.6, rasterized=len(rows) > 500)
    named = names if len(names) <= _MOST_NAMED else []
    axis.set_xticks(range(len(named)), named, rotation=90 * (by == "stim_site"))
    axis.set(xlabel="Subject" if by == "subject" else "Site", ylabel="PCIst")
    axis.set(xlim=(-0.5, len(names) - 0.5), ylim=(0, None))
