"""After-effects against distance, for the group level and both reports."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.core.tables import Column, Table
from bidsapp.methods.aftereffect.analysis import COLUMNS as BANDS
from bidsapp.methods.interface.views import Section
from bidsapp.methods.statistics.inference import difference_columns, mean_difference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EDGES_MM, _RANGES = (0, 20, 50, float("inf")), ("under 20 mm", "20 to 50 mm", "from 50 mm")
_COLUMNS = {
    "band": Column("The column of the responses.", kind="text"),
    "range": Column("The distances from the site, or all.", kind="text"),
    "n": Column("Responses behind the row, whatever their verdict.", kind="integer"),
    **difference_columns("Mean over subjects of each one's mean change of power.", "dB"),
}


def band_tables(responses: pd.DataFrame) -> dict[str, Table]:
    ranges = pd.cut(responses.distance_mm, _EDGES_MM, right=False, labels=_RANGES).astype("str")
    rows = pd.concat([responses.assign(range="all"), responses.assign(range=ranges)])
    keys = ["montage", "band", "range"]
    long = rows.melt(["subject", "montage", "range"], list(BANDS), "band").dropna()
    tests = mean_difference(long.groupby([*keys, "subject"]).value.mean(), keys)
    frame = long.groupby(keys, sort=False).value.agg(n="count").join(tests).reset_index()
    return {"bands": Table(frame, "The mean after-effect, by band and distance.", _COLUMNS)}


def band_sections(tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    rows = tables["bands"]
    if rows.empty:
        return []
    rows = rows[rows.montage == rows.montage.iloc[0]]
    text = (
        f"Mean change of power from before a train to after it, on the {rows.montage.iloc[0]} "
        "montage. With several subjects, the bars are 95% intervals over them."
    )
    return [Section("After-effects", text, partial(_draw, rows))]


def _draw(rows: pd.DataFrame, figure: "Figure") -> None:
    axis = figure.subplots()
    shown = [name for name in _RANGES if name in set(rows["range"])] or ["all"]
    for place, name in enumerate(shown):
        own = rows[rows["range"] == name].set_index("band").reindex(list(BANDS))
        at = [n + 0.15 * (place - (len(shown) - 1) / 2) for n in range(len(own))]
        margins_db = own.difference_high - own.difference
        axis.errorbar(at, own.difference, margins_db, fmt="osD"[place], capsize=2, label=name)
    axis.axhline(0, color="grey", linewidth=0.8)
    axis.set_xticks(
        range(len(BANDS)), [band.removesuffix("_db").replace("_", " ") for band in BANDS]
    )
    axis.set(ylabel="After less before (dB)")
    figure.legend(loc="outside right upper", title="From the site")
