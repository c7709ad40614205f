"""After-effects against distance, for the group level and both reports."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.core.tables import Table
from bidsapp.methods.aftereffect.analysis import COLUMNS as BANDS
from bidsapp.methods.interface.views import Section
from bidsapp.methods.statistics.ranges import RANGES, by_range, largest_change, on_first_montage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def band_tables(responses: pd.DataFrame) -> dict[str, Table]:
    about = "The mean after-effect, by band and distance."
    return {"bands": by_range(responses, list(BANDS), about)}


def band_sections(tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    if (rows := on_first_montage(tables["bands"])).empty:
        return []
    text = (
        f"Mean change of power from before a train to after it, on the {rows.montage.iloc[0]} "
        "montage. With several subjects, the bars are 95% intervals over them."
    )
    return [Section("After-effects", text, partial(_draw, rows), finding=largest_change(rows))]


def _draw(rows: pd.DataFrame, figure: "Figure") -> None:
    axis = figure.subplots()
    shown = [name for name in RANGES if name in set(rows["range"])] or ["all"]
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
