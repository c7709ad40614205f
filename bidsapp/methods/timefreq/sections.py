"""Changes of power against distance, for the group level and both reports."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bidsapp.core.tables import Table
from bidsapp.methods.interface.views import Section
from bidsapp.methods.statistics.ranges import RANGES, by_range, largest_change, on_first_montage
from bidsapp.methods.timefreq.analysis import CHANGES
from bidsapp.methods.timefreq.bands import BANDS_HZ, WINDOWS_S

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def band_tables(responses: pd.DataFrame) -> dict[str, Table]:
    about = "The mean change of induced power, by band, window and distance."
    return {"bands": by_range(responses, list(CHANGES), about)}


def band_sections(tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    if (rows := on_first_montage(tables["bands"])).empty:
        return []
    text = (
        f"Mean change of induced power, in dB, on the {rows.montage.iloc[0]} montage. Grey was "
        "not measured. With several subjects, a star marks a 95% interval that leaves out zero."
    )
    return [
        Section(
            "Power after single pulses", text, partial(_draw, rows), finding=largest_change(rows)
        )
    ]


def _draw(rows: pd.DataFrame, figure: "Figure") -> None:
    shown = [name for name in RANGES if name in set(rows["range"])] or ["all"]
    reach_db = max(rows.difference.abs().max(), 1)
    axes = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axis, name in zip(axes, shown, strict=True):
        grid_db = np.full((len(BANDS_HZ), len(WINDOWS_S)), np.nan)
        for row in rows[rows["range"] == name].itertuples():
            band, window = CHANGES[row.band]
            y, x = list(BANDS_HZ).index(band), list(WINDOWS_S).index(window)
            grid_db[y, x] = row.difference
            colour = "white" if abs(row.difference) > 0.6 * reach_db else "black"
            text = f"{row.difference:+.1f}" + "*" * (row.p_value < 0.05)
            axis.text(x, y, text, ha="center", va="center", color=colour)
        limits = {"vmin": -reach_db, "vmax": reach_db}
        image = axis.imshow(grid_db, "RdBu_r", origin="lower", aspect="auto", **limits)
        axis.set_xticks(range(len(WINDOWS_S)), WINDOWS_S)
        axis.set_yticks(range(len(BANDS_HZ)), [band.replace("_", " ") for band in BANDS_HZ])
        axis.set(title=name.capitalize(), facecolor="lightgrey")
    figure.colorbar(image, ax=axes, label="Change (dB)")
