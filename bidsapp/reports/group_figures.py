"""The fixed figures of the group's report."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.core.arrays import Floats
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.registry import methods
from bidsapp.methods.statistics.verdicts import resting_on
from bidsapp.reports.style import BLUE, COLOURS, GREY, MARKERS, ORANGE, RED, panels
from bidsapp.reports.words import in_words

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


def distance_figure(curves: Mapping[str, pd.DataFrame], kind: str) -> Figure:
    """`curves` has each method's rows for all responses, with ``middle_mm``."""
    curves = {name: resting_on("detected", rows) for name, rows in curves.items()}
    drawn = [("probability_detected", "Share detected", list(curves))] + [
        (measure, label, [name])
        for name, rows in curves.items()
        for measure, label in methods()[name].view.curves.items()
        if measure in rows and rows[measure].notna().any()
    ]
    figure, axes = panels(len(drawn), 6, (2.5, 2.6))
    for axis, (measure, label, names) in zip(axes, drawn, strict=True):
        for name in names:
            _curve(axis, curves[name], measure, list(curves).index(name), name)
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


def variability_figure(tables: Mapping[str, pd.DataFrame], verdict: str) -> Figure:
    """Against all that varies but the threshold. The paper's rule is at z = 5, within 800 ms."""
    parts = {
        name: resting_on(verdict, rows.query("window_ms == 800 and z_threshold == 5"))
        for name, rows in tables.items()
        if name != "threshold" or len(tables) == 1
    }
    if "spikerate" in parts:
        parts |= dict(list(parts.pop("spikerate").groupby("end", sort=False)))
    names = [name for name in _VARIABILITY_AXES if name in parts]
    figure, axes = panels(max(len(names), 3), 5, (2.6, 2.5))
    for axis, name in zip_longest(axes, names):
        _repeats(axis, parts[name], name, verdict) if name else axis.set_axis_off()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def repeats_figure(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Jedynak et al. 2023, Fig. 1."""
    figure, axes = panels(8, 4, (2.6, 2.3))
    for row, window_ms in zip((axes[:4], axes[4:]), (800, 200), strict=True):
        within = {name: rows[rows.window_ms == window_ms] for name, rows in tables.items()}
        _repeats(row[0], within["threshold"], "threshold", "significant")
        row[0].set_title(f"Within {window_ms} ms")
        for axis, z in zip(row[1:3], (3, 5), strict=True):
            rows = within.get("distance", within["threshold"][:0].assign(from_mm=0.0))
            _repeats(axis, rows[rows.z_threshold == z], "distance", "significant")
            axis.set_title(f"Within {window_ms} ms, z = {z}")
    usual = {
        name: rows.query("window_ms == 800 and z_threshold == 5") for name, rows in tables.items()
    }
    if "distance" in usual:
        from_mm = usual["distance"].from_mm.to_numpy(float)
        axes[3].bar(from_mm, usual["distance"].n_pairs, _width(from_mm), color="grey")
    axes[3].set(xlabel=_VARIABILITY_AXES["distance"][1], ylabel="Pairs of responses")
    if "current" in usual:
        _repeats(axes[7], usual["current"], "current", "significant")
    axes[7].set_title("Within 800 ms, z = 5")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _width(places: Floats) -> float:
    return float(0.85 * np.diff(places).min()) if len(places) > 1 else 0.5


def _repeats(axis: Any, rows: pd.DataFrame, by: str, verdict: str) -> None:
    column, label = _VARIABILITY_AXES[by]
    at = rows[column].to_numpy(float)
    axis.bar(at, rows.p_ab, _width(at), color=RED, label=f"{verdict} once")
    axis.bar(at, rows.p_aa, _width(at), rows.p_ab, color=BLUE, label="both times")
    axis.bar(at, rows.p_bb, _width(at), rows.p_ab + rows.p_aa, color=GREY, label="neither time")
    style = {"color": "white", "markeredgecolor": "black"}
    axis.plot(at, rows.p_ab_max, "o", **style, label="once, if the two were independent")
    axis.set(xlabel=label, ylabel="Share of pairs", ylim=(0, 1))
    axis.locator_params("x", integer=True)
    if len(at) == 1:
        axis.set(xticks=at, xlim=(at[0] - 1, at[0] + 1))


def models_figure(terms: pd.DataFrame, method: AnyMethod) -> Figure:
    """The fixed effects, with a panel for each outcome."""
    names = list(dict.fromkeys(terms.model + " model: " + terms.term))
    figure = Figure((9, 0.8 + 0.22 * len(names)), layout="constrained")
    axes = figure.subplots(1, terms.outcome.nunique(), sharey=True, squeeze=False)[0]
    for axis, (outcome, own) in zip(axes, terms.groupby("outcome", sort=False), strict=True):
        at = (own.model + " model: " + own.term).map(names.index)
        axis.errorbar(own.estimate_uv, at, xerr=own.estimate_uv_high - own.estimate_uv, fmt="o")
        axis.axvline(0, color="grey", linewidth=0.8)
        axis.set(xlabel=in_words(outcome, method), ylim=(len(names) - 0.5, -0.5))
    axes[0].set_yticks(range(len(names)), [name.capitalize() for name in names])
    return figure


def subjects_figure(tables: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = panels(len(tables), 6, (2.0, 2.1))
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
