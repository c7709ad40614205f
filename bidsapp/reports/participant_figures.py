"""The fixed figures of a participant's report."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.anatomy.columns import MNI, OWN
from bidsapp.anatomy.cortex import cortex_mm
from bidsapp.core.arrays import Floats
from bidsapp.core.names import split_number
from bidsapp.reports.style import BLUE, GREY, ORANGE, RED, NewFigure, panels

_VIEWS = (("From the side", 1, 2), ("From above", 0, 1), ("From behind", 0, 2))
_AXES = ("x, left to right", "y, back to front", "z, bottom to top")
_N_ARTIFACTS = 4


def marked_contacts(places: pd.DataFrame, sites: Iterable[str], bad: Iterable[str]) -> pd.DataFrame:
    """The single contacts of a locations table, with ``stimulated`` and ``bad``."""
    stimulated = places[places.name.isin(sites)]
    contacts = places[places.contact_2.isna()]
    return contacts.assign(
        stimulated=contacts.name.isin([*stimulated.contact_1, *stimulated.contact_2]),
        bad=contacts.name.isin(bad),
    )


def contacts_figure(contacts: pd.DataFrame, on_template: bool, new: NewFigure = Figure) -> Figure:
    """`contacts` are from `marked_contacts`, and have a position."""
    figure, views = brain_views(contacts, on_template, new)
    positions_mm = contacts[MNI if on_template else OWN].to_numpy()
    for axis, shown in views:
        for label, chosen, marker, colour in (
            ("contact", ~contacts.stimulated & ~contacts.bad, "o", BLUE),
            ("stimulated", contacts.stimulated & ~contacts.bad, "D", ORANGE),
            ("bad", contacts.bad, "X", "black"),
        ):
            axis.plot(
                *positions_mm[chosen][:, shown].T,
                marker,
                color=colour,
                markersize=3.5,
                label=label,
            )
    figure.legend(*views[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def brain_views(
    contacts: pd.DataFrame, on_template: bool, new: NewFigure = Figure
) -> tuple[Figure, list[tuple[Any, list[int]]]]:
    """Three panels with the leads' names, and the two coordinates that each shows."""
    figure, axes = panels(3, size_in=(3.8, 3.6), new=new)
    positions_mm = contacts[MNI if on_template else OWN].to_numpy()
    leads = contacts.name.map(lambda name: split_number(name)[0]).to_numpy()
    for axis, (title, across, up) in zip(axes, _VIEWS, strict=True):
        if on_template:
            _shade_cortex(axis, across, up)
        ends_mm = {lead: positions_mm[leads == lead][-1, [across, up]] for lead in set(leads)}
        _label_leads(axis, ends_mm)
        names = _AXES if on_template else "xyz"
        axis.set(
            xlabel=f"{names[across]} (mm)",
            ylabel=f"{names[up]} (mm)",
            title=title if on_template else "",
        )
        axis.set_aspect("equal", adjustable="datalim")
    return figure, [
        (axis, [across, up]) for axis, (_, across, up) in zip(axes, _VIEWS, strict=True)
    ]


def _label_leads(axis: Any, ends_mm: Mapping[str, Floats]) -> None:
    """In two columns at the edges, where each has a row to itself, with a line to its lead."""
    axis.margins(x=0.16)
    by_x = sorted(ends_mm, key=lambda lead: (ends_mm[lead][0], lead))
    for side, names in enumerate((by_x[: len(by_x) // 2], by_x[len(by_x) // 2 :])):
        for row, lead in enumerate(sorted(names, key=lambda lead: ends_mm[lead][1])):
            height = 0.5 + (row - (len(names) - 1) / 2) * min(0.12, 0.95 / len(names))
            label = axis.annotate(
                lead,
                ends_mm[lead],
                (0.02 + 0.96 * side, height),
                textcoords="axes fraction",
                ha=("left", "right")[side],
                va="center",
                size=7,
                arrowprops={
                    "arrowstyle": "-",
                    "color": "grey",
                    "linewidth": 0.4,
                    "patchA": None,
                    "relpos": (1 - side, 0.5),
                },
            )
            label.set_in_layout(False)


def _shade_cortex(axis: Any, across: int, up: int) -> None:
    from scipy.ndimage import gaussian_filter

    edges_mm = np.arange(-110, 90)
    counts = np.histogramdd(cortex_mm()[:, [up, across]], [edges_mm.tolist()] * 2)[0]
    density = gaussian_filter(counts, 1.5)
    extent = (edges_mm[0], edges_mm[-1]) * 2
    axis.imshow(
        np.sqrt(density), "Greys", vmax=2.6 * np.sqrt(density.max()), origin="lower", extent=extent
    )
    outline_mm = cortex_mm()[:, [across, up]]
    axis.ignore_existing_data_limits = True
    axis.images[-1].sticky_edges.x.clear()
    axis.images[-1].sticky_edges.y.clear()
    axis.plot(*np.transpose([outline_mm.min(axis=0), outline_mm.max(axis=0)]), alpha=0)
    axis.autoscale()


def artifact_figure(examples: pd.DataFrame) -> Figure:
    """Blocks from the largest artifact to the smallest. `examples` are joined with their blocks."""
    blocks = [rows for _, rows in examples.groupby(["recording", "block"])]
    blocks.sort(key=lambda rows: -np.ptp(rows.before_uv))
    chosen = np.unique(np.linspace(0, len(blocks) - 1, _N_ARTIFACTS).round().astype(int))
    figure, axes = panels(2 * len(chosen), len(chosen), (2.9, 1.9))
    for place, rows in enumerate(blocks[index] for index in chosen):
        first, whole, close = rows.iloc[0], axes[place], axes[len(chosen) + place]
        for axis in (whole, close):
            axis.axvspan(
                first.artifact_start_ms, first.artifact_stop_ms, color=GREY, label="repaired"
            )
            axis.plot(
                rows.time_ms, rows.before_uv, color=RED, linestyle="--", linewidth=1, label="before"
            )
            axis.plot(rows.time_ms, rows.after_uv, color=BLUE, label="after")
            axis.set(ylabel="Voltage (µV)")
        margin_uv = 0.3 * np.ptp(rows.after_uv) + 1
        whole.set_title(f"Site {first.stim_site}, on {first.channel}")
        close.set(
            xlabel="Time from the pulse (ms)",
            ylim=(rows.after_uv.min() - margin_uv, rows.after_uv.max() + margin_uv),
        )
    axes[0].legend()
    return figure
