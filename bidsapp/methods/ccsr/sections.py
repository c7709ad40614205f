"""The comparison of montages, in the reports."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.methods.interface.pooling import EVERYONE
from bidsapp.methods.interface.views import Section
from bidsapp.methods.statistics.inference import with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP"
_WORDS = {"grey": "grey matter", "deep_white": "deep white matter"}
_TISSUES = ("outside", "csf", "grey", "shallow_white", "white", "deep_white")
TITLES = {"ccep_rms_uv": "Evoked amplitude (RMS)", "ccsr_uv": "Spectral amplitude"}


def in_order(tissues: pd.Series) -> list[str]:
    return sorted(tissues.unique(), key=lambda name: (*_TISSUES, name).index(name))


def montage_sections(tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    ratios, correlations = (
        tables[name][tables[name].subject == EVERYONE] for name in ("ratios", "correlations")
    )
    drawn = ratios.montage.nunique() > 1
    text = (
        "Mean amplitude on each montage, over that on the ipsilateral average, with 95% intervals. "
        "A ratio under 1 means that neighbouring contacts share much of the signal. The "
        "table has the rank correlations between montages."
        if drawn
        else "Amplitudes are compared with those on the ipsilateral average montage, which needs "
        "results on it and on another."
    )
    draw = partial(_draw, ratios) if drawn else None
    bipolar = ratios.query("montage == 'bipolar' and measure == 'ccep_rms_uv'").set_index("tissue")
    values = bipolar[["ratio", "ratio_low", "ratio_high"]].T
    kept = [f"{with_interval(*values[n])} in {words}" for n, words in _WORDS.items() if n in values]
    finding = f"The bipolar evoked amplitude over the average's was {', and '.join(kept)}."
    table = correlations.drop(columns="subject") if len(correlations) else None
    if not drawn and table is None:
        return []
    return [Section("Amplitude by montage", text, draw, table, "montages", finding * bool(kept))]


def _draw(ratios: pd.DataFrame, figure: "Figure") -> None:
    axes, tissues = figure.subplots(1, 2), in_order(ratios.tissue)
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
