"""The group's contrasts, trends and networks: a figure of the first method, and every table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.group.fairness import MATCHED
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.interface.pooling import EVERYONE
from bidsapp.methods.registry import methods
from bidsapp.reports.page import Page, Picture
from bidsapp.reports.style import BLUE, RED, panels
from bidsapp.reports.words import in_words, method_title

_MOST_NAMED, _N_HUBS = 25, 10
_DEGREES = ("outdegree_normalised", "indegree_normalised")
Tables = Mapping[str, pd.DataFrame]
"""One method's, by suffix."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """`tables` have their titles; the first is shown open."""

    about: str
    picture: Picture | None
    caption: str
    tables: list[tuple[str, pd.DataFrame]]


def comparisons(page: Page, group: StoredGroup) -> dict[str, Comparison | None]:
    pattern = "desc-{}_(contrast|patientcontrast|trends|patienttrends|nodes|zones)"
    tables = {method: group.tables(pattern.format(name)) for name, method in methods().items()}

    def part(
        suffixes: tuple[str, ...], draw: Callable[[AnyMethod, Tables], Figure], caption: str
    ) -> Comparison | None:
        """The figure needs all of the tables. The first is listed."""
        drawn = next((m for m, own in tables.items() if set(suffixes) <= own.keys()), None)
        listed = [
            (method_title(method), _for_reading(own[suffixes[0]], method))
            for method, own in tables.items()
            if suffixes[0] in own
        ]
        if not listed:
            return None
        name = next(iter(group.matching(f"desc-([a-z]+)_{suffixes[0]}").values()))
        picture = page.picture(suffixes[0], draw(drawn, tables[drawn])) if drawn else None
        return Comparison(group.table(name).description, picture, caption, listed)

    return {
        "contrast": part(
            ("contrast", "patientcontrast"),
            _contrast_figure,
            "Each patient's difference, with its 95% interval over that patient's sites. The "
            "diamond is the group's, with its interval over patients.",
        ),
        "trends": part(
            ("trends", "patienttrends"),
            _trend_figure,
            "A point for each subject, allowing for distance, and the fitted line.",
        ),
        "nodes": part(
            ("nodes",),
            _node_figure,
            "The degrees of every patient's sites and channels, by their detected responses.",
        ),
        "zones": part(
            ("zones",),
            _zone_figure,
            "A line for each patient. Nearby contacts answer more often: the table's difference "
            "allows for that, and these lines do not. No clinical conclusion follows from either.",
        ),
    }


def _for_reading(rows: pd.DataFrame, method: AnyMethod) -> pd.DataFrame:
    if "betweenness" in rows:
        hubs = rows.sort_values(list(_DEGREES), ascending=False, kind="stable")[:_N_HUBS]
        measures = [*_DEGREES, "betweenness", "reciprocity", "seizure_onset"]
        return hubs[["subject", "condition", "name", *measures]]
    if "subject" in rows:
        rows = rows[rows.subject == EVERYONE].drop(columns="subject")
    if "zone" in rows:
        rows = rows.assign(zone=rows.zone.map(in_words))
    return rows.assign(measure=rows.measure.map(lambda name: in_words(name, method)))


def _contrast_figure(method: AnyMethod, tables: Tables) -> Figure:
    overall, patients = (
        tables["contrast"].query("measure != 'probability'"),
        tables["patientcontrast"],
    )
    if overall.empty:
        overall = tables["contrast"]
    names = patients.subject.unique().tolist()
    height_in = 1.2 + 0.2 * min(len(names), _MOST_NAMED)
    figure, axes = panels(len(overall), 4, (2.5, height_in))
    for axis, row in zip(axes, overall.itertuples(), strict=True):
        own = patients[patients.measure == row.measure]
        at, last = own.subject.map(names.index), 1.04 * len(names) + 0.3
        axis.hlines(at, own.difference_low, own.difference_high, BLUE, linewidth=0.8)
        axis.plot(own.difference, at, "o", color=BLUE, markersize=3)
        axis.plot([row.difference_low, row.difference_high], [last] * 2, color=RED, linewidth=2)
        axis.plot(row.difference, last, "D", color=RED, markersize=6)
        axis.axvline(0, color="grey", linewidth=0.8)
        named = names if len(names) <= _MOST_NAMED else []
        axis.set_yticks([*range(len(named)), last], [*(f"sub-{n}" for n in named), "group"])
        axis.set(
            title=in_words(row.measure, method), xlabel="B less A", ylim=(1.1 * last + 0.3, -1)
        )
    return figure


def _trend_figure(method: AnyMethod, tables: Tables) -> Figure:
    lines, points = tables["trends"], tables["patienttrends"].groupby(["trait", "measure"])
    figure, axes = panels(len(lines), 4, (2.8, 2.4))
    for axis, line in zip(axes, lines.itertuples(), strict=True):
        own = points.get_group((line.trait, line.measure))
        ends = np.array([own.trait_value.min(), own.trait_value.max()])
        axis.plot(own.trait_value, own.value, "o", color=BLUE, rasterized=len(own) > 200)
        axis.plot(ends, line.value_mean + line.slope * (ends - line.trait_mean), color=RED)
        title = f"Slope {line.slope:.2g}"
        if pd.notna(line.slope_low):
            title += f" ({line.slope_low:.2g} to {line.slope_high:.2g})"
        axis.set(title=title, xlabel=line.trait, ylabel=in_words(line.measure, method))
    return figure


def _node_figure(method: AnyMethod, tables: Tables) -> Figure:
    nodes = tables["nodes"]
    is_onset = nodes.seizure_onset.fillna(False).to_numpy(bool)
    figure, axes = panels(4, 4, (2.9, 2.3))
    for axis, name in zip(axes, (*_DEGREES, "betweenness", "reciprocity"), strict=True):
        values = nodes[name].to_numpy(float)
        known = ~np.isnan(values)
        edges = np.linspace(0, values[known].max(initial=0) or 1, 16)
        parts = [values[known & ~is_onset], values[known & is_onset]]
        labels = ["other sites and channels", "marked as seizure onset"]
        axis.hist(parts, edges, stacked=True, color=[BLUE, RED], label=labels)
        axis.set(xlabel=in_words(name, method), ylabel="Count")
        axis.locator_params("y", integer=True)
    if is_onset.any():
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _zone_figure(method: AnyMethod, tables: Tables) -> Figure:
    rows = tables["zones"].query("subject != @EVERYONE")
    rows = rows.assign(end=rows.get("end", ""))
    if (is_fair := rows.measure == MATCHED).any():
        rows = rows[is_fair]
    parts = rows.groupby(["zone", "end", "measure"])
    figure, axes = panels(len(parts), 4, (2.9, 2.4))
    for axis, ((zone, end, measure), rows) in zip(axes, parts, strict=True):
        shares = rows[["outside", "inside"]].to_numpy().T
        axis.plot([0, 1], shares, "o-", color=BLUE, alpha=0.7, rasterized=len(rows) > 200)
        axis.set_xticks([0, 1], ["outside", "inside"])
        axis.set(
            title=f"{in_words(zone)} zone{f', as {end}' * bool(end)}",
            ylabel=in_words(measure, method),
            xlim=(-0.3, 1.3),
        )
        axis.set_ylim(bottom=0)
    return figure
