"""The group's contrasts, trends and networks: a finding and a figure of the first method."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from textwrap import fill
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.group.fairness import MATCHED
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.interface.pooling import EVERYONE
from bidsapp.methods.registry import methods
from bidsapp.methods.statistics.inference import in_figures
from bidsapp.reports.page import Page
from bidsapp.reports.parts import Part, counted, estimate, listed
from bidsapp.reports.style import BLUE, RED, panels
from bidsapp.reports.tables import readable
from bidsapp.reports.words import in_words, method_title

_MOST_NAMED, _N_HUBS, _N_STATED, _N_DRAWN = 25, 10, 3, 6
_DEGREES = ("outdegree_normalised", "indegree_normalised")
Tables = Mapping[str, pd.DataFrame]
"""One method's, by suffix."""


def comparisons(page: Page, group: StoredGroup) -> dict[str, Part | None]:
    pattern = "desc-{}_(contrast|patientcontrast|trends|patienttrends|nodes|zones)"
    tables = {method: group.tables(pattern.format(name)) for name, method in methods().items()}

    def part(
        suffixes: tuple[str, ...],
        say: Callable[[AnyMethod, pd.DataFrame], str],
        draw: Callable[[AnyMethod, Tables], Figure],
        caption: str,
    ) -> Part | None:
        """The figure needs all of the tables. The first is listed."""
        rows = {m: _filled(own[suffixes[0]]) for m, own in tables.items() if suffixes[0] in own}
        if not (rows := {method: own for method, own in rows.items() if len(own)}):
            return None
        lead, figures = next(iter(rows)), []
        if set(suffixes) <= tables[lead].keys():
            figures.append((page.picture(suffixes[0], draw(lead, tables[lead])), caption))
        listing = [(method_title(m), readable(_for_reading(own), m)) for m, own in rows.items()]
        return Part(f"{method_title(lead)}: {say(lead, rows[lead])}.", figures, listing)

    _, *sides = cast(list[str], group.record.parameters["group"].get("contrast") or ["", "A", "B"])
    return {
        "contrast": part(
            ("contrast", "patientcontrast"),
            partial(_contrast_finding, sides),
            partial(_contrast_figure, sides),
            "Each patient's difference, with its 95% interval over that patient's sites. The "
            "diamond is the group's, with its interval over patients, or over the sites where only "
            "one patient has the measure.",
        ),
        "trends": part(
            ("trends", "patienttrends"),
            _trend_finding,
            _trend_figure,
            "A point for each subject, allowing for distance, and the fitted line.",
        ),
        "networks": part(
            ("nodes",),
            _node_finding,
            _node_figure,
            "The degrees of every patient's sites and channels, by their detected responses. The "
            "tables list the ten that reach most channels. Where channels are single contacts, "
            "each stimulated contact counts beside its sites.",
        ),
        "zones": part(
            ("zones",),
            _zone_finding,
            _zone_figure,
            "A line for each patient. Nearby contacts answer more often: the differences above "
            "allow for that, and these lines do not. No clinical conclusion follows from either.",
        ),
    }


def _filled(rows: pd.DataFrame) -> pd.DataFrame:
    """The group's rows that have an estimate."""
    if "zone" in rows:
        rows = rows[rows.subject == EVERYONE].drop(columns="subject")
    return rows.dropna(subset=rows.columns.intersection(["difference", "slope"]))


def _for_reading(rows: pd.DataFrame) -> pd.DataFrame:
    if "betweenness" in rows:
        hubs = rows.sort_values(list(_DEGREES), ascending=False, kind="stable")[:_N_HUBS]
        measures = [*_DEGREES, "betweenness", "reciprocity", "seizure_onset"]
        return hubs[["subject", "condition", "name", *measures]]
    return rows.drop(columns=["trait_mean", "value_mean"], errors="ignore")


def _leading(rows: pd.DataFrame) -> pd.DataFrame:
    """The share detected gives way to the fair one, and the paper's to any other."""
    spared = ["probability", *["probability_detected"] * (MATCHED in set(rows.measure))]
    return rows if rows.measure.isin(spared).all() else rows[~rows.measure.isin(spared)]


def _estimates(rows: pd.DataFrame, column: str, method: AnyMethod) -> str:
    """Each says so if it rests on fewer patients than the others."""
    return listed(
        estimate(row, column, method)
        + f", in {counted(row.n_subjects, 'patient')} only"
        * bool(row.n_subjects < rows.n_subjects.max())
        for _, row in rows.iterrows()
    )


def _contrast_finding(sides: Sequence[str], method: AnyMethod, rows: pd.DataFrame) -> str:
    rows = _leading(rows)[:_N_STATED]
    who = counted(rows.n_subjects.max(), "patient")
    changes = _estimates(rows, "difference", method)
    return f"in {who}, going from {sides[0]} to {sides[1]} changed {changes}"


def _trend_finding(method: AnyMethod, rows: pd.DataFrame) -> str:
    trait = rows.trait.iloc[0]
    rows = _leading(rows[rows.trait == trait])[:_N_STATED]
    step = "each year of age" if trait == "age" else f"each unit of {trait}"
    changes = _estimates(rows, "slope", method)
    return f"over {counted(rows.n_subjects.max(), 'patient')}, {step} shifted {changes}"


def _node_finding(_: AnyMethod, rows: pd.DataFrame) -> str:
    shares = rows.outdegree_normalised.dropna()
    if shares.empty:
        return "no site has a detected verdict"
    low, middle, high = shares.quantile([0.25, 0.5, 0.75])
    return (
        f"the median stimulated place reached {middle:.0%} of the channels, and the middle half "
        f"{low:.0%} to {high:.0%}"
    )


def _zone_finding(method: AnyMethod, rows: pd.DataFrame) -> str:
    zone, ends = rows.zone.iloc[0], {"channel": "channels", "site": "sites"}
    rows = rows[rows.zone == zone].assign(end=rows.get("end", "channel")).drop_duplicates("end")
    return "at the same distances, " + listed(
        f"{ends[row.end]} in the {in_words(zone).lower()} zone differed from the rest in "
        + estimate(row, "difference", method)
        + f", in {counted(row.n_subjects, 'patient')}"
        for _, row in rows.iterrows()
    )


def _contrast_figure(sides: Sequence[str], method: AnyMethod, tables: Tables) -> Figure:
    overall, patients = _leading(_filled(tables["contrast"]))[:_N_DRAWN], tables["patientcontrast"]
    names = patients.subject.unique().tolist()
    height_in = 1.2 + 0.2 * min(len(names), _MOST_NAMED)
    figure, axes = panels(len(overall), _N_DRAWN, (2.3, height_in))
    for axis, row in zip(axes, overall.itertuples(), strict=True):
        own = patients[patients.measure == row.measure]
        at, last = own.subject.map(names.index), 1.04 * len(names) + 0.3
        axis.hlines(at, own.difference_low, own.difference_high, BLUE, linewidth=0.8)
        axis.plot(own.difference, at, "o", color=BLUE, markersize=3)
        axis.plot([row.difference_low, row.difference_high], [last] * 2, color=RED, linewidth=2)
        axis.plot(row.difference, last, "D", color=RED, markersize=6)
        axis.axvline(0, color="grey", linewidth=0.8)
        axis.locator_params("x", nbins=3)
        named = names if len(names) <= _MOST_NAMED else []
        axis.set_yticks([*range(len(named)), last], [*(f"sub-{n}" for n in named), "group"])
        axis.set(
            title=fill(in_words(row.measure, method), 28),
            xlabel=f"{sides[1]} less {sides[0]}",
            ylim=(1.1 * last + 0.3, -1),
        )
    return figure


def _trend_figure(method: AnyMethod, tables: Tables) -> Figure:
    lines = _leading(_filled(tables["trends"])).groupby("trait").head(_N_DRAWN)
    points = tables["patienttrends"].groupby(["trait", "measure"])
    figure, axes = panels(len(lines), _N_DRAWN, (2.3, 2.3))
    for axis, line in zip(axes, lines.itertuples(), strict=True):
        own = points.get_group((line.trait, line.measure))
        ends = np.array([own.trait_value.min(), own.trait_value.max()])
        axis.plot(own.trait_value, own.value, "o", color=BLUE, rasterized=len(own) > 200)
        axis.plot(ends, line.value_mean + line.slope * (ends - line.trait_mean), color=RED)
        title = f"Slope {in_figures(line.slope)}"
        if pd.notna(line.slope_low):
            title += f"\n({in_figures(line.slope_low)} to {in_figures(line.slope_high)})"
        axis.set(title=title, xlabel=line.trait, ylabel=fill(in_words(line.measure, method), 24))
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
    rows = rows[rows.measure.isin(rows.drop_duplicates("end").measure)]
    parts = rows.groupby(["zone", "end", "measure"])
    figure, axes = panels(len(parts), 4, (2.9, 2.4))
    for axis, ((zone, end, measure), rows) in zip(axes, parts, strict=True):
        shares = rows[["outside", "inside"]].to_numpy().T
        axis.plot([0, 1], shares, "o-", color=BLUE, alpha=0.7, rasterized=len(rows) > 200)
        axis.set_xticks([0, 1], ["outside", "inside"])
        axis.set(
            title=f"{in_words(zone)} zone{f', as {end}' * bool(end)}",
            ylabel=fill(in_words(measure, method), 24),
            xlim=(-0.3, 1.3),
        )
        axis.set_ylim(bottom=min(np.nanmin(shares), 0))
    return figure
