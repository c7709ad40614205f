"""The fixed figures of the group's report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.reports.style import BLUE, COLOURS, GREY, MARKERS, ORANGE, RED, panels

_VARIABILITY_AXES = {
    "threshold": ("z_threshold", "Threshold (z)"),
    "distance": ("from_mm", "Distance (mm, bin start)"),
    "current": ("current_ma", "Current (mA)"),
    "site": ("from_sd", "Site's spike rate (SD, bin start)"),
    "channel": ("from_sd", "Channel's spike rate (SD, bin start)"),
}


def coverage_figure(parcels: pd.DataFrame) -> Figure:
    figure, axes = panels(2, size_in=(4.6, 2.6))
    for axis, (column, label) in zip(
        axes, (("n_contacts", "Contacts"), ("n_sites", "Stimulated sites")), strict=True
    ):
        counts = parcels.pivot_table(column, "lobe", "hemisphere", "sum", 0, sort=False)
        for place, side in enumerate(counts):
            name = {"L": "left", "R": "right"}.get(side, "no side")
            axis.bar(
                np.arange(len(counts)) + 0.27 * (place - 0.5),
                counts[side],
                0.27,
                label=name,
                hatch="//" * place,
                edgecolor="white",
            )
        axis.set_xticks(range(len(counts)), counts.index, rotation=30)
        axis.set(ylabel=f"{label} (count)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def distance_figure(
    curves: Mapping[str, pd.DataFrame], features: Mapping[str, str], kind: str
) -> Figure:
    """`curves` has each method's rows for all responses, with ``middle_mm``."""
    measures = {
        "probability_detected": "Share detected",
        **features,
        "probability": "Share significant",
    }
    measures = {
        m: text
        for m, text in measures.items()
        if any(m in rows and rows[m].notna().any() for rows in curves.values())
    }
    figure, axes = panels(len(measures), 6, (2.2, 2.6))
    for axis, (measure, label) in zip(axes, measures.items(), strict=True):
        for place, (method, rows) in enumerate(curves.items()):
            if measure in rows:
                _curve(axis, rows, measure, place, method)
        axis.set(xlabel=f"Distance, {kind} (mm)", ylabel=label)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(curves)
    )
    return figure


def strata_figure(curves: pd.DataFrame, kind: str) -> Figure:
    figure, axes = panels(curves.by.nunique(), size_in=(3.4, 2.6))
    for axis, (by, rows) in zip(axes, curves.groupby("by", sort=False), strict=True):
        for place, (stratum, own) in enumerate(rows.groupby("stratum", sort=False)):
            _curve(
                axis,
                own,
                "probability_detected",
                place,
                f"{stratum} µC" if by == "charge_uc" else stratum,
            )
        title = {"charge_uc": "Charge", "stim_tissue": "Stimulated tissue"}.get(by, by)
        axis.set(title=title, xlabel=f"Distance, {kind} (mm)", ylabel="Share detected")
        axis.legend()
    return figure


def _curve(axis: Any, rows: pd.DataFrame, measure: str, place: int, label: str) -> None:
    marker, colour = MARKERS[place % len(MARKERS)], COLOURS[place % len(COLOURS)]
    axis.plot(rows.middle_mm, rows[measure], marker=marker, color=colour, label=label)
    if measure.startswith("probability"):
        axis.set_ylim(-0.04, 1.04)


def variability_figure(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Jedynak et al. 2023, Figs. 1 and 2: in 800 ms, and but for the first panel at z = 5."""
    parts = {name: rows.query("window_ms == 800") for name, rows in tables.items()}
    if "spikerate" in parts:
        parts |= dict(list(parts.pop("spikerate").groupby("end", sort=False)))
    figure, axes = panels(len(parts), 5, (2.5, 2.5))
    for axis, name in zip(axes, (name for name in _VARIABILITY_AXES if name in parts), strict=True):
        column, label = _VARIABILITY_AXES[name]
        rows = parts[name] if name == "threshold" else parts[name].query("z_threshold == 5")
        at = rows[column].to_numpy(float)
        width = 0.85 * np.diff(at).min() if len(at) > 1 else 0.5
        axis.bar(at, rows.p_ab, width, color=RED, label="significant once")
        axis.bar(at, rows.p_aa, width, rows.p_ab, color=BLUE, label="both times")
        axis.bar(at, rows.p_bb, width, rows.p_ab + rows.p_aa, color=GREY, label="neither time")
        axis.plot(
            at,
            rows.p_ab_max,
            "o",
            color="white",
            markeredgecolor="black",
            label="once, if the two were independent",
        )
        axis.set(xlabel=label, ylabel="Share of pairs", ylim=(0, 1))
        axis.locator_params("x", integer=True)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def subjects_figure(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = panels(len(tables), 6, (2.2, 2.3))
    for axis, (method, rows) in zip(axes, tables.items(), strict=True):
        outlying = rows.outlying.fillna(False).to_numpy(bool)
        axis.plot(
            rows.probability[~outlying], rows.probability_detected[~outlying], "o", color=BLUE
        )
        axis.plot(
            rows.probability[outlying], rows.probability_detected[outlying], "D", color=ORANGE
        )
        for row in (
            rows[outlying].dropna(subset=["probability", "probability_detected"]).itertuples()
        ):
            axis.annotate(
                row.subject,
                (row.probability, row.probability_detected),
                (4, 3),
                textcoords="offset points",
            )
        axis.set(
            title=method,
            xlabel="Share significant",
            ylabel="Share detected",
            xlim=(-0.04, 1.04),
            ylim=(-0.04, 1.04),
        )
    return figure
