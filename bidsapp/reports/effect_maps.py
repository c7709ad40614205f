"""The group's clinical effects, and their maps (Barborica et al. 2022, Figs. 7 and 8)."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import cast

import pandas as pd

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.methods.statistics.verdicts import on_detected, resting_on
from bidsapp.reports.cortex_figure import cortex_figure
from bidsapp.reports.group_findings import of_methods
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.matrix_figure import matrix_figure
from bidsapp.reports.page import Json, Page
from bidsapp.reports.parts import Part, counted, listed
from bidsapp.reports.tables import readable
from bidsapp.reports.words import in_words

_OVERALL = {"any": "any effect", "none": "no effect"}
_N_NAMED, _MOST_SAVED = 3, 30


@dataclass(frozen=True, eq=False)
class _Maps:
    """One measure, for every effect: `grid` has effects as rows and parcels as columns."""

    atlas: Parcellation
    suffix: str
    title: str
    units: str
    entities: str
    grid: pd.DataFrame


def effects_part(group: StoredGroup) -> Part | None:
    rows = next(iter(of_methods(group, "effects").values()), pd.DataFrame())
    if rows.empty:
        return None
    # The broadest classes, and the terms that belong to none.
    main = resting_on("detected", rows[rows.level <= max(rows.level.min(), 1)]).nlargest(
        _N_NAMED, "n_trains"
    )
    finding = listed(
        f"{row.effect} effects followed {counted(row.n_trains, 'train')} in "
        f"{counted(row.n_subjects, 'patient')}"
        + f", which reached {row.normalised_outdegree:.0%} of the channels"
        * pd.notna(row.normalised_outdegree)
        for row in main.itertuples()
    )
    published = [name for name in rows if on_detected(name) in rows]
    titles = {name: f"{in_words(name)} (paper's rule)" for name in published}
    rows = rows[[*rows.columns.drop(published), *published]].rename(columns=titles)
    return Part(f"{finding[0].upper()}{finding[1:]}.", [], [("Every effect", readable(rows))])


def effect_maps(
    page: Page, group: StoredGroup, atlases: Mapping[str, Parcellation], lead: str, verdict: str
) -> tuple[list[Json], list[tuple[str, str]]]:
    """The maps for the script, and links to the saved figures. Those of `lead` are drawn."""
    packed: list[Json] = []
    links, by_effect = [], dict[str, list[tuple[str, pd.Series]]]()
    for maps in _all_maps(group, atlases, verdict):
        label, rows = maps.atlas.label, dict(maps.grid.iterrows())
        for name, values in rows.items():
            own = {"atlas": label, "effect": name, "title": maps.title, "units": maps.units}
            packed.append(own | {"values": page.blob(values.to_numpy(float), "<f4")})
            if label == lead and values.notna().any():
                by_effect.setdefault(name, []).append((f"{maps.title}, {maps.units}", values))
        maps.atlas.save_maps(page.figures, maps.entities, rows)
        figure = matrix_figure([(f"{maps.title}, {maps.units}", maps.grid)], "Effect", "Parcel")
        picture = page.picture(f"atlas-{label}_{maps.suffix}", figure, shown=False)
        links.append((f"{maps.title.lower()}, {label}", picture.href))
    for name in [name for name in by_effect if "as typed" not in name][:_MOST_SAVED]:
        file_name = f"atlas-{lead}_effect-" + re.sub(r"\W+", "-", name).strip("-")
        figure = cortex_figure(atlases[lead], by_effect[name], from_zero=True)
        links.append((name, page.picture(file_name, figure, shown=False).href))
    return packed, links


def _all_maps(
    group: StoredGroup, atlases: Mapping[str, Parcellation], verdict: str
) -> Iterator[_Maps]:
    far_mm = cast(float, group.record.parameters["group"]["long_range_mm"])
    ranges = {"all": "", "short": f" under {far_mm:g} mm", "long": f" from {far_mm:g} mm"}
    for entities, rows in _with_overall(group, "thresholdmap", "overallsitemap").items():
        # Thresholds of different frequencies are never mixed.
        parts = rows.groupby(rows.get("frequency_hz", 0 * rows.level), dropna=False)
        for hz, own in parts:
            at = (f" at {hz:g} Hz" if hz > 0 else " at unknown Hz") * (len(parts) > 1)
            yield from _maps(atlases, entities, own, "threshold_ma", ("Threshold", at, "mA"))
    for entities, rows in _with_overall(group, "activationmap", "overallactivationmap").items():
        for name, at in ranges.items():
            own = resting_on(verdict, rows[rows["range"] == name])
            yield from _maps(atlases, entities, own, "response_uv", ("Activation", at, "µV"))


def _with_overall(group: StoredGroup, suffix: str, overall: str) -> dict[str, pd.DataFrame]:
    """By atlas and method, with each effect's ``name``. Any effect and none come first."""
    own, more = (group.tables(rf"atlas-(\w+_desc-[a-z]+)_{of}") for of in (suffix, overall))
    tables = {key: [of.assign(name=of.effect.map(_OVERALL), level=1)] for key, of in more.items()}
    for key, rows in own.items():
        rows = rows.assign(late=rows.level == 0).sort_values(["late", "level", "effect"])
        levels = [f" (level {level})" if level else " (as typed)" for level in rows.level]
        tables.setdefault(key, []).append(rows.assign(name=rows.effect + levels))
    return {key: pd.concat(parts, ignore_index=True) for key, parts in tables.items()}


def _maps(
    atlases: Mapping[str, Parcellation],
    entities: str,
    rows: pd.DataFrame,
    measure: str,
    words: tuple[str, str, str],
) -> Iterator[_Maps]:
    (label, _, desc), (kind, at, units) = entities.partition("_"), words
    if label in atlases and len(rows := rows.dropna(subset=measure)):
        tag = re.sub(r"\W", "", at.title().replace(".", "p"))
        grid = rows.pivot(index="name", columns="parcel", values=measure)
        grid = grid.reindex(index=rows.name.unique(), columns=atlases[label].parcels.parcel)
        suffix = f"{kind.lower()}map{tag}"
        yield _Maps(atlases[label], suffix, kind + at, units, f"meas-{kind}{tag}_{desc}", grid)
