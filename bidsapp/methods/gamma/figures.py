"""Figures 3, 4B and 6 of Crowther et al. 2019."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bidsapp.methods.gamma.trends import BIN_MM
from bidsapp.methods.interface.pooling import EVERYONE
from bidsapp.methods.interface.views import Section
from bidsapp.methods.statistics.inference import with_interval
from bidsapp.methods.statistics.verdicts import on_detected, resting_on

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE_IN = (4.4, 3.0)
_SITE = ["subject", "stim_site"]


def paper_figures(tables: Mapping[str, pd.DataFrame], verdict: str) -> list[Section]:
    if tables["currents"].empty:
        return []
    present = set(tables["currents"].montage)
    montage = "common" if "common" in present else min(present)

    def rows(name: str, subject: str | None = None) -> pd.DataFrame:
        own = tables.get(name, pd.DataFrame(columns=["montage", "subject"]))
        own = own[own.montage == montage]
        return own[own.subject == subject] if subject else own

    figures = []
    onsets, fits = rows("onsets"), resting_on(verdict, rows("onsetfits", EVERYONE))
    if len(fits) and pd.notna((fit := fits.iloc[0]).slope_ms_per_mm):
        slope = with_interval(fit.slope_ms_per_mm, fit.slope_low, fit.slope_high, "ms a mm")
        text = (
            f"The onset of each {verdict} response, and the mean of the subjects' lines. Its slope "
            f"is {slope}, and their mean r² is {fit.r_squared:.2f}."
        )
        figures.append(("Fig. 3C", text, partial(_onsets, onsets[onsets[verdict].eq(True)], fit)))
    sums = resting_on(verdict, rows("currents")).groupby([*_SITE, "current_ma"]).cumulative_snr
    sums = sums.mean().reset_index()
    if len(sums := sums[sums.duplicated(_SITE, keep=False)]):
        test = resting_on(verdict, rows("sitetests", EVERYONE)).iloc[0]
        rise = with_interval(test.difference, test.difference_low, test.difference_high)
        text = (
            f"The sum of the signal-to-noise ratios of the {verdict} channels, with a line for "
            f"each site. From its lowest current to its highest, it changed by {rise}."
        )
        figures.append(("Fig. 4B", text, partial(_currents, sums)))
    bins = rows("latencies", EVERYONE)
    if verdict == "detected":
        names = {on_detected(name): name for name in ("n", "onset_latency_ms", "onset_sem_ms")}
        bins = rows("detectedlatencies", EVERYONE).rename(columns=names)
    if len(bins):
        text = (
            f"Mean onset of the {verdict} responses, with its standard error and their number. "
            "Stars mark neighbouring bins that differ within subjects: p < 0.05, and p < 0.01."
        )
        tests = resting_on(verdict, rows("distancetests"))
        figures.append(("Fig. 6", text, partial(_latencies, bins, tests)))
    return [
        Section(f"Crowther et al. 2019, {name}", text, draw, size_in=_SIZE_IN)
        for name, text, draw in figures
    ]


def _onsets(rows: pd.DataFrame, fit: pd.Series, figure: "Figure") -> None:
    axis, ends_mm = figure.subplots(), np.array([rows.distance_mm.min(), rows.distance_mm.max()])
    axis.plot(rows.distance_mm, rows.onset_latency_ms, ".", alpha=0.4, rasterized=len(rows) > 2000)
    axis.plot(ends_mm, fit.intercept_ms + fit.slope_ms_per_mm * ends_mm, "k")
    axis.set(xlabel="Distance (mm)", ylabel="Onset of gamma (ms)")


def _currents(rows: pd.DataFrame, figure: "Figure") -> None:
    axis = figure.subplots()
    # One line with a break after each site is drawn far sooner than one for each.
    points = rows[["current_ma", "cumulative_snr"]].to_numpy(float)
    points = np.insert(points, np.flatnonzero(~rows.duplicated(_SITE)), np.nan, axis=0)
    axis.plot(*points.T, "o-", linewidth=0.8, alpha=0.7, rasterized=len(rows) > 2000)
    axis.set(xlabel="Current (mA)", ylabel="Cumulative signal-to-noise ratio")


def _latencies(rows: pd.DataFrame, tests: pd.DataFrame, figure: "Figure") -> None:
    axis = figure.subplots()
    bars = axis.bar(
        rows.from_mm + BIN_MM / 2, rows.onset_latency_ms, 0.85 * BIN_MM, yerr=rows.onset_sem_ms
    )
    axis.bar_label(bars, [f"{n:g}" for n in rows.n], label_type="center", color="white")
    for test in (test for test in tests.itertuples() if test.p_value < 0.05):
        edge_mm = float(test.second)
        beside = rows[rows.from_mm.isin((edge_mm - BIN_MM, edge_mm))]
        top_ms = 1.06 * (beside.onset_latency_ms + beside.onset_sem_ms.fillna(0)).max()
        axis.plot(
            [edge_mm - 0.4 * BIN_MM, edge_mm + 0.4 * BIN_MM], [top_ms] * 2, "k", linewidth=0.8
        )
        axis.text(edge_mm, top_ms, "*" * (1 + (test.p_value < 0.01)), ha="center")
    axis.set_xticks(np.append(rows.from_mm, rows.from_mm.max() + BIN_MM))
    axis.set(xlabel="Distance (mm)", ylabel="Onset of gamma (ms)")
