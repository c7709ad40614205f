"""Figures 6, 9, S3 and S5 of Barborica et al. 2022."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.methods.interface.pooling import EVERYONE
from bidsapp.methods.interface.views import Section
from bidsapp.methods.statistics.verdicts import resting_on

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BIN_MM, _N_EFFECTS = 10, 5  # The table's, and the paper's.
_PAPER = "Barborica et al. 2022, Fig."


def paper_figures(tables: Mapping[str, pd.DataFrame], verdict: str) -> list[Section]:
    empty, figures = pd.DataFrame(), []
    distances, effects = (
        resting_on(verdict, tables.get(n, empty)) for n in ("distances", "effects")
    )
    if len(distances) and len(distances := distances.dropna(subset="share_significant")):
        text = (
            f"Connections that were tested and {verdict}, against distance: for all trains, and "
            f"for the {_N_EFFECTS} commonest effects of each level."
        )
        figures.append(
            Section(f"{_PAPER} 6", text, partial(_distances, distances, effects, verdict))
        )
    if len(effects) and len(
        main := effects.query("level == 1").dropna(subset="normalised_outdegree")
    ):
        text = f"The mean share of channels {verdict} in a train, with the number of trains."
        figures.append(Section(f"{_PAPER} 9", text, partial(_outdegrees, main), size_in=(4.4, 2.7)))
    if len(sizes := tables.get("sizes", empty)):
        montage = "bipolar" if "bipolar" in set(sizes.montage) else sizes.montage.min()
        sizes = sizes[(sizes.montage == montage) & sizes[verdict].eq(True).fillna(False)]
        if len(sizes := sizes[(sizes.response_uv > 0) & (sizes.tda_uv > 0)]):
            agreement = resting_on(verdict, tables["domains"]).set_index(["subject", "montage"])
            row = agreement.loc[EVERYONE, montage]
            text = (
                f"The sizes of the {verdict} responses, against distance, and in the two domains. "
                f"Over {row.n:g} of them, Spearman's rho is {row.rho:.2f}, and the comb gives "
                f"{row.ratio:.2f} times the time domain's size at the median."
            )
            figures.append(Section(f"{_PAPER} S3 and S5", text, partial(_sizes, sizes)))
    return figures


def _distances(rows: pd.DataFrame, effects: pd.DataFrame, verdict: str, figure: "Figure") -> None:
    axes = figure.subplots(1, 4, sharex=True)
    rows = rows.assign(at=rows.from_mm + _BIN_MM / 2, found=rows.n * rows.share_significant)
    overall = rows[rows.effect.isna()]
    axes[0].bar(overall["at"], overall.n, 9, color="lightgrey", label="tested")
    axes[0].bar(overall["at"], overall.found, 9, label=verdict)
    axes[0].set(ylabel="Connections")
    axes[0].legend()
    axes[1].bar(overall["at"], overall.share_significant, 9)
    axes[1].set(ylabel=f"Share {verdict}")
    for level, axis in enumerate(axes[2:], start=1):
        own = (
            effects[effects.level == level].nlargest(_N_EFFECTS, "n_trains")
            if len(effects)
            else effects
        )
        for effect, marker in zip(own.get("effect", ()), "osD^v", strict=False):
            line = rows[(rows.level == level) & (rows.effect == effect)]
            axis.plot(line["at"], line.found, marker + "-", markersize=3, label=effect)
        axis.set(title=f"Effects of level {level}", ylabel=f"Connections {verdict}")
        if len(own):
            axis.legend(fontsize=6)
    for axis in axes:
        # The keys need room above the data.
        axis.set(
            xlabel="Distance (mm)",
            ylim=(0, axis.get_ylim()[1] * (1.45 if axis.get_legend() else 1)),
        )


def _outdegrees(rows: pd.DataFrame, figure: "Figure") -> None:
    axis, rows = figure.subplots(), rows.sort_values("normalised_outdegree", ascending=False)
    bars = axis.bar(rows.effect, rows.normalised_outdegree, 0.6)
    axis.bar_label(bars, [f"{n:g}" for n in rows.n_trains])
    axis.set(xlabel="Class of effect", ylabel="Normalised outdegree")
    axis.margins(y=0.1)


def _sizes(rows: pd.DataFrame, figure: "Figure") -> None:
    counts, by_distance, domains = figure.subplots(1, 3)
    style = {"alpha": 0.5, "rasterized": len(rows) > 2000}
    counts.hist(rows.response_uv, 20)
    counts.set(xlabel="Response (µV)", ylabel="Connections")
    by_distance.plot(rows.distance_mm, rows.response_uv, ".", **style)
    by_distance.set(xlabel="Distance (mm)", ylabel="Response (µV)", ylim=(0, None))
    most_uv = 1.05 * rows[["tda_uv", "response_uv"]].max(axis=None)
    domains.plot([0, most_uv], [0, most_uv], color="lightgrey")
    domains.plot(rows.tda_uv, rows.response_uv, ".", **style)
    domains.set(xlabel="Time domain (µV)", ylabel="Frequency domain (µV)", aspect=1)
