"""The comparison of montages, in the reports."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.methods.interface.pooling import EVERYONE
from bidsapp.methods.interface.views import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP"
TITLES = {"ccep_rms_uv": "Evoked amplitude (RMS)", "ccsr_uv": "Spectral amplitude"}


def montage_sections(tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    ratios, correlations = (
        tables[name][tables[name].subject == EVERYONE] for name in ("ratios", "correlations")
    )
    drawn = ratios.montage.nunique() > 1
    text = (
        "Mean amplitude on each montage, over that on the ipsilateral average, with 95% intervals. "
        "A ratio under 1 means that neighbouring contacts share much of the signal."
        if drawn
        else "Amplitudes are compared with those on the ipsilateral average montage, which needs "
        "results on it and on another."
    )
    draw = partial(_draw, ratios) if drawn else None
    sections = [Section("Amplitude by montage", text, draw, file_name="montages")]
    if len(correlations):
        about = "Spearman correlations between the amplitudes on two montages."
        table = correlations.drop(columns="subject")
        sections.append(Section("Agreement between montages", about, table=table))
    return sections


def _draw(ratios: pd.DataFrame, figure: "Figure") -> None:
    axes, tissues = figure.subplots(1, 2), sorted(ratios.tissue.unique())
    for axis, (measure, rows) in zip(
        axes, ratios.query("montage != 'ipsilateral'").groupby("measure"), strict=False
    ):
        for place, (montage, own) in enumerate(rows.groupby("montage")):
            at = own.tissue.map(tissues.index) + 0.14 * (place - 1)
            margins = own.ratio_high - own.ratio
            axis.errorbar(at, own.ratio, margins, fmt=_MARKERS[place], label=montage)
        axis.axhline(1, color="lightgrey", zorder=0)
        axis.set_xticks(range(len(tissues)), [tissue.replace("_", " ") for tissue in tissues])
        axis.set(
            title=TITLES[measure],
            xlabel="Tissue of the recording contact",
            ylabel="Ratio to ipsilateral average",
            xlim=(-0.5, len(tissues) - 0.5),
        )
        axis.set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")
