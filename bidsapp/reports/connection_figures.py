"""The figures of Trebaul et al. 2018, from the tables of one method and one atlas."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bidsapp.group.cohort import DISTANCES, distance_column
from bidsapp.group.connections import PAIR
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.statistics.verdicts import on_detected, resting_on
from bidsapp.reports.cortex_figure import cortex_figure
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.style import BLUE, COLOURS, GREY, panels
from bidsapp.reports.words import in_words

Drawing = tuple[str, str, Callable[[], Figure]]
"""Its name in the paper, its caption, and what draws it."""
_SURROGATE_P, _Z = 0.005, 5  # The paper's.
_SWEPT_Z = (1, 3, 5, 7)
_CHARGE_BIN_MM = 5
_MOST_NAMED = 32
# Those of all connections are drawn, whatever the verdict.
_OF_DETECTED = [on_detected(name) for name in DISTANCES]
_DISTANCE_TITLES = {"distance_mm": "Distance (mm)", "tract_distance_mm": "Along fibres (mm)"}
_RECOMMENDED = ("n1_latency_ms", "n2_latency_ms", "n1_velocity_m_per_s", "n1_amplitude_uv")
_PUBLISHED = (
    *("onset_latency_ms", "peak_latency_ms", "peak_velocity_m_per_s"),
    *("duration_ms", "integral_z_ms", "amplitude_z"),
)


def connection_drawings(
    tables: Mapping[str, pd.DataFrame],
    atlas: Parcellation,
    method: AnyMethod,
    verdict: str,
    bin_mm: float,
) -> Iterator[Drawing]:
    """`tables` are the atlas's, by suffix."""
    rows = resting_on(verdict, tables["connections"].drop(columns=_OF_DETECTED, errors="ignore"))
    if not (rows.probability > 0).any():
        return
    names = _RECOMMENDED if verdict == "detected" else _PUBLISHED
    features = {n: in_words(n, method) for n in names if n in rows and rows[n].notna().any()}
    distance = distance_column(rows)
    distances_mm = rows.set_index(PAIR)[distance].rename(_DISTANCE_TITLES[distance])
    share, merged = f"Share {verdict}", resting_on(verdict, tables.get("symmetric", rows[:0]))
    merged = merged.assign(n_found=merged.get(f"n_{verdict}"), n=tables.get("symmetric", merged).n)
    if len(merged):
        yield (
            "Fig. 2",
            "What each pair of parcels rests on, with the hemispheres merged.",
            partial(
                _merged,
                merged,
                atlas,
                {
                    "n": "Connections measured",
                    "n_found": f"Connections {verdict}",
                    "n_subjects": "Patients",
                },
                True,
            ),
        )
        yield (
            "Fig. 3",
            "With the hemispheres merged. The p-value is that of the paper's rule.",
            partial(_merged, merged, atlas, {"probability": share, "p_value": "P-value"}, False),
        )
    if atlas.outlined:
        parcel = _example(rows)
        own = rows[rows.stim_parcel == parcel].set_index("rec_parcel")
        titles = {"probability": share, "p_value": "P-value of the paper's rule", **features}
        maps = [(title, own[name]) for name, title in titles.items() if own[name].notna().any()]
        yield "Figs. 4 and 11", f"Stimulating {parcel}.", partial(cortex_figure, atlas, maps)
    if "zsweep" in tables and tables["zsweep"].p_value.notna().any():
        yield (
            "Fig. 5",
            f"The paper's rule at other thresholds. A pair is significant at p < {_SURROGATE_P}, "
            "and the matrices show those alone.",
            partial(_sweep, tables["zsweep"], tables.get("correlations"), distances_mm, atlas),
        )
    curves = resting_on(verdict, tables.get("bydistance", rows[:0].assign(from_mm=0.0)))
    curves = curves.set_index((curves.from_mm + bin_mm / 2).rename(distances_mm.name))
    if len(curves):
        charges = resting_on(verdict, tables["charges"]) if "charges" in tables else None
        yield (
            "Fig. 6",
            "Distances, and the mean share of the pairs. A coloured band spans the difference "
            "between 1 µC and a higher charge, in the same patients and pairs, where there are "
            "any. Unlike the line, the bands are of sites in grey matter alone.",
            partial(_charges, _grid(rows, distance, atlas), curves, charges, share),
        )
    strata = resting_on(verdict, tables.get("strata", rows[:0].assign(by="")))
    if len(strata := strata[strata.by == "stim_tissue"].dropna(subset="probability")):
        caption = "By the tissue of the site. The two may hold different patients."
        yield "Fig. 7", caption, partial(_tissues, strata, atlas, share)
    if features:
        caption = f"Each pair's median over its {verdict} responses, and how those are distributed."
        yield "Fig. 9", caption, partial(_features, rows, atlas, features)
        caption = "The mean of the pairs in each bin of distance, and their standard deviation."
        if len(curves) and (timed := {n: title for n, title in features.items() if n in curves}):
            yield "Fig. 10", caption, partial(_curves, curves, timed)


def _example(rows: pd.DataFrame) -> str:
    """The insula, as in the paper; or else the parcel that reaches most others."""
    counts = rows[rows.probability > 0].stim_parcel.value_counts()
    return str(next((name for name in counts.index if "insula" in name.lower()), counts.index[0]))


def _matrix(axis: Any, grid: pd.DataFrame, title: str, **scale: Any) -> None:
    colours = matplotlib.colormaps["viridis"].with_extremes(bad=GREY)
    values = grid.to_numpy(float, na_value=np.nan)
    image = axis.imshow(values, colours, aspect="auto", interpolation="none", **scale)
    bar = axis.figure.colorbar(image, ax=axis, aspect=25, pad=0.02)
    if "norm" in scale:
        bar.ax.yaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}")
        bar.minorticks_off()
    axis.set(title=title, xlabel="Recording parcel", ylabel="Stimulated parcel")
    for ticks, line, index, turn in (
        (axis.set_yticks, axis.axhline, grid.index, 0),
        (axis.set_xticks, axis.axvline, grid.columns, 90),
    ):
        # Parcels come lobe by lobe, and are too many to name.
        lobes = index.get_level_values("lobe")
        edges = np.flatnonzero(np.r_[True, lobes[1:] != lobes[:-1], True]) - 0.5
        is_wide = np.diff(edges) >= len(lobes) / _MOST_NAMED
        names = lobes[np.ceil(edges[:-1]).astype(int)][is_wide]
        ticks(((edges[:-1] + edges[1:]) / 2)[is_wide], names, rotation=turn, size=6)
        for edge in edges[1:-1]:
            line(edge, color="white", linewidth=0.5).set_in_layout(False)


def _grid(rows: pd.DataFrame, measure: str, atlas: Parcellation) -> pd.DataFrame:
    parcels = atlas.parcels
    lobes = pd.Index((parcels.hemisphere.fillna("") + " " + parcels.lobe).str.strip(), name="lobe")
    grid = atlas.matrix(rows, measure).set_axis(lobes).set_axis(lobes, axis=1)
    return grid[parcels.n_sites.to_numpy() > 0]


def _merged(
    rows: pd.DataFrame, atlas: Parcellation, titles: Mapping[str, str], is_count: bool
) -> Figure:
    lobe_of = atlas.sideless_lobes()
    rows = rows.assign(rec_parcel=list(zip(rows.side, rows.rec_parcel, strict=True)))
    sites, channels = set(rows.stim_parcel), set(rows.rec_parcel)
    stimulated = [name for name in lobe_of if name in sites]
    recording = [
        (side, name)
        for side in ("ipsilateral", "contralateral")
        for name in lobe_of
        if (side, name) in channels
    ]
    places = [
        pd.Index(names, tupleize_cols=False).get_indexer(pd.Index(rows[end], tupleize_cols=False))
        for names, end in zip((stimulated, recording), PAIR, strict=True)
    ]
    lobes = [lobe_of[n] for n in stimulated], [f"{s[:-7]}. {lobe_of[n]}" for s, n in recording]
    figure, axes = panels(len(titles), 3, (3.6 if is_count else 4.8, 3.0))
    for axis, (measure, title) in zip(axes, titles.items(), strict=True):
        values = np.full((len(stimulated) + 1, len(recording) + 1), np.nan)
        values[*places] = rows[measure].to_numpy(float, na_value=np.nan)
        grid = pd.DataFrame(values[:-1, :-1], *(pd.Index(own, name="lobe") for own in lobes))
        if is_count:
            most = max(grid.max(axis=None), 2)
            _matrix(axis, grid.clip(lower=0.7), title, norm="log", vmin=0.7, vmax=most)
        elif measure == "p_value":
            _matrix(axis, grid, title, norm="log", vmin=_SURROGATE_P, vmax=1)
        else:
            _matrix(axis, grid, title, vmin=0, vmax=1)
    return figure


def _sweep(
    rows: pd.DataFrame,
    correlations: pd.DataFrame | None,
    distances_mm: pd.Series,
    atlas: Parcellation,
) -> Figure:
    figure, axes = panels(8, 4, (2.7, 2.6))
    rows = rows.dropna(subset="probability")
    kept = rows[rows.p_value < _SURROGATE_P]
    for axis, z in zip(axes, _SWEPT_Z, strict=False):
        grid = _grid(kept[kept.z_threshold == z], "probability", atlas)
        _matrix(axis, grid, f"Share significant, z = {z}", vmin=0, vmax=1)
    shares, agreement, counts, distances = axes[4:]
    edges_mm = np.arange(0, np.nan_to_num(distances_mm.max()) + 11, 10)
    for own, colour, label in ((rows, GREY, "all pairs"), (kept, BLUE, "significant")):
        own = own[own.z_threshold == _Z].set_index(PAIR)
        shares.hist(own.probability, np.linspace(0, 1, 11), color=colour, label=label)
        distances.hist(distances_mm.reindex(own.index).dropna(), edges_mm, color=colour)
    shares.set(xlabel=f"Share significant, z = {_Z}", ylabel="Pairs of parcels")
    shares.legend()
    distances.set(xlabel=f"{distances_mm.name}, z = {_Z}", ylabel="Pairs of parcels")
    thresholds = np.unique(rows.z_threshold)
    counts.bar(thresholds, [(kept.z_threshold == z).sum() for z in thresholds])
    counts.set(xlabel="Threshold (z)", ylabel="Significant pairs", xticks=thresholds)
    rhos = {} if correlations is None else correlations.set_index(["measure", "other_measure"]).rho
    names = [f"probability_z{z}" for z in thresholds]
    square = [
        [1 if a == b else rhos.get(tuple(sorted((a, b))), np.nan) for a in names] for b in names
    ]
    image = agreement.pcolormesh(thresholds, thresholds, np.array(square, float), vmin=0, vmax=1)
    figure.colorbar(image, ax=agreement, aspect=25, pad=0.02)
    agreement.set(title="Spearman correlation", xlabel="Threshold (z)", ylabel="Threshold (z)")
    return figure


def _charges(
    distances_mm: pd.DataFrame, curves: pd.DataFrame, charges: pd.DataFrame | None, share: str
) -> Figure:
    figure, (matrix, axis) = panels(2, size_in=(4.4, 3.0))
    _matrix(matrix, distances_mm, str(curves.index.name))
    axis.plot(curves.index, curves.probability, "k.-", label="all charges")
    if charges is not None:
        charges = charges[charges.pairs == ("joint" if "joint" in set(charges.pairs) else "own")]
        for colour, (charge_uc, own) in zip(COLOURS, charges.groupby("charge_uc"), strict=False):
            span = own.from_mm + _CHARGE_BIN_MM / 2, own.probability_at_1uc, own.probability
            axis.fill_between(*span, color=colour, alpha=0.25, linewidth=0)
            axis.plot(span[0], span[2], ".", color=colour, label=f"{charge_uc:g} µC against 1")
    axis.set(xlabel=curves.index.name, ylabel=share, ylim=(-0.04, 1.04))
    figure.legend(loc="outside right upper")
    return figure


def _tissues(rows: pd.DataFrame, atlas: Parcellation, share: str) -> Figure:
    figure, axes = panels(2, size_in=(4.4, 3.0))
    for axis, tissue in zip(axes, ("white", "grey"), strict=True):
        grid = _grid(rows[rows.stratum == tissue], "probability", atlas)
        _matrix(axis, grid, f"{share}, site in {tissue} matter", vmin=0, vmax=1)
    return figure


def _features(rows: pd.DataFrame, atlas: Parcellation, titles: Mapping[str, str]) -> Figure:
    figure, axes = panels(2 * len(titles), 4, (2.7, 2.5))
    for matrix, counts, (name, title) in zip(axes[::2], axes[1::2], titles.items(), strict=True):
        _matrix(matrix, _grid(rows, name, atlas), title)
        counts.hist(rows[name].dropna(), 20)
        counts.set(xlabel=title, ylabel="Pairs of parcels")
    return figure


def _curves(rows: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    figure, axes = panels(len(titles), 5, (min(10 / len(titles), 2.9), 2.3))
    for axis, (name, title) in zip(axes, titles.items(), strict=True):
        spread = rows.get(f"{name}_sd")
        axis.errorbar(rows.index, rows[name], spread, fmt="o-", capsize=2)
        axis.set(xlabel=rows.index.name, ylabel=title)
    return figure
