"""The group's tables of parcel pairs, for the page's matrix and as figures to save."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.derivatives.names import group_desc_pattern
from bidsapp.group.connections import PAIR
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.registry import methods
from bidsapp.methods.statistics.verdicts import on_detected
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.matrix_figure import matrix_figure
from bidsapp.reports.page import Json, Page, described
from bidsapp.reports.words import method_title, title_and_units

_DETECTED = ("probability_detected", "probability_detected_reviewed")
_OTHERS = ("n", "n_subjects", "probability", "probability_reviewed", "p_value")
_Measure = tuple[Json, dict[str, str]]
"""Its entry in a menu, and the columns that have its value, its interval and the like."""


def connection_layers(
    page: Page,
    group: StoredGroup,
    atlases: Mapping[str, Parcellation],
    subjects: Sequence[str],
    verdict: str,
) -> tuple[list[Json], list[tuple[str, str]]]:
    """The layers, and links to the saved figures."""
    layers: list[Json] = []
    links = []
    for method, (label, atlas) in product(methods().values(), atlases.items()):
        pattern = f"atlas-{label}_desc-({group_desc_pattern(method.name)})_connections"
        for desc, name in group.matching(pattern).items():
            rows, stem = group.table(name).frame, name.removesuffix("connections")
            common: Json = {
                "atlas": label,
                "method": f"{method_title(method)}, {group.provenance(name).montage}",
                "filled": int(rows.probability.fillna(rows.probability_detected).count()),
            }
            joined, measures = _connections(group, stem, method)
            listed = _subjects(page, joined, subjects)
            found = [("Connections", joined, measures), *_comparisons(group, stem, method)]
            layers += [
                common | {"shown": shown, **_packed(page, atlas, frame, own), "subjects": listed}
                for shown, comparison, own in found
                for frame in [comparison.reindex(joined.index)]
            ]
            if desc == method.name and common["filled"]:
                links.append((f"{desc}, {label}", _save(page, atlas, method, rows, verdict)))
    return layers, links


def _features(method: AnyMethod, rows: pd.DataFrame) -> list[str]:
    """Each over the detected responses, where the table has that."""
    names = (name for name in method.view.summary or method.columns if name in rows)
    return [on_detected(name) if on_detected(name) in rows else name for name in names]


def _connections(
    group: StoredGroup, stem: str, method: AnyMethod
) -> tuple[pd.DataFrame, list[_Measure]]:
    table = group.table(f"{stem}connections")
    rows = table.frame.set_index(PAIR)
    names = [name for name in (*_DETECTED, *_features(method, rows), *_OTHERS) if name in rows]
    if f"{stem}weighted" in group.names:
        rows = rows.join(group.table(f"{stem}weighted").frame.set_index(PAIR).add_prefix("each_"))
    measures = []
    for name in names:
        columns = {"value": name, "n_subjects": "n_subjects"}
        if f"each_{name}_low" in rows and name not in _OTHERS:
            ends = {"weighted": "", "low": "_low", "high": "_high"}
            columns |= {key: f"each_{name}{end}" for key, end in ends.items()}
        entry = described(table, name, method)
        if name == "p_value":
            entry["title"] = "P-value of the share significant"
        measures.append((entry, columns))
    return rows, measures


def _comparisons(
    group: StoredGroup, stem: str, method: AnyMethod
) -> Iterator[tuple[str, pd.DataFrame, list[_Measure]]]:
    """Contrasts and trends, with a column for each measure and statistic."""
    parts = []
    if f"{stem}contrast" in group.names:
        table = group.table(f"{stem}contrast")
        parts.append((f"Contrast of {table.description.rpartition(',')[0]}", table.frame, ""))
    if f"{stem}trends" in group.names:
        by_trait = group.table(f"{stem}trends").frame.groupby("trait")
        parts += [(f"Trend with {trait}", rows, str(trait)) for trait, rows in by_trait]
    for shown, rows, trait in parts:
        value = "slope" if trait else "difference"
        keys = {"value": value, "low": f"{value}_low", "high": f"{value}_high"}
        keys |= {"n_subjects": "n_subjects", "q_value": "q_value"}
        wide = rows.pivot(index=PAIR, columns="measure", values=list(keys.values()))
        measures: list[_Measure] = []
        for name in rows.measure.unique():
            title, units = title_and_units(name, method)
            entry: Json = {
                "name": name,
                "title": f"{title}: slope" if trait else f"{title}: B less A",
                "units": f"{units} for a unit of {trait}".strip() if trait else units,
                "about": shown,
                "signed": True,
            }
            measures.append((entry, {key: f"{column} {name}" for key, column in keys.items()}))
        yield shown, wide.set_axis(wide.columns.map(" ".join), axis=1), measures


def _packed(page: Page, atlas: Parcellation, rows: pd.DataFrame, measures: list[_Measure]) -> Json:
    planes = list(dict.fromkeys(name for _, columns in measures for name in columns.values()))
    parcels = pd.Index(atlas.parcels.parcel)
    ends = [parcels.get_indexer(rows.index.get_level_values(end)) for end in PAIR]
    return {
        "count": len(rows),
        "ends": page.blob(np.array(ends), "<i2", can_wait=True),
        "values": page.blob(rows[planes].to_numpy(float, na_value=np.nan).T, "<f4", can_wait=True),
        "measures": [
            entry | {key: planes.index(name) for key, name in columns.items()}
            for entry, columns in measures
        ],
    }


def _subjects(page: Page, rows: pd.DataFrame, subjects: Sequence[str]) -> Json | None:
    """Those behind each pair, by their place in `subjects`. Earlier releases did not list them."""
    if "each_subjects" not in rows:
        return None
    number_of = {subject: number for number, subject in enumerate(subjects)}
    listed = rows.each_subjects.tolist()
    numbers = (number_of[label] for labels in listed for label in labels.split(","))
    starts = np.cumsum([0, *(labels.count(",") + 1 for labels in listed)])
    return {
        "starts": page.blob(starts, "<u4", can_wait=True),
        "numbers": page.blob(np.fromiter(numbers, np.uint16), "<u2", can_wait=True),
    }


def _save(
    page: Page, atlas: Parcellation, method: AnyMethod, rows: pd.DataFrame, verdict: str
) -> str:
    """The surface maps have both verdicts. The figure has `verdict`, or the only one there is."""

    def latencies(names: Sequence[str]) -> list[str]:
        timed = (name for name in names if "latency_ms" in name and "onset" not in name)
        return [name for name in timed if name in rows and rows[name].notna().any()]

    calibrated = ["probability_detected", *latencies(_features(method, rows))[:2]]
    published = ["probability", *latencies(method.view.summary or list(method.columns))]
    matrices = {name: atlas.matrix(rows, name) for name in (*calibrated, *published)}
    for name, matrix in matrices.items():
        entities = f"meas-{name.title().replace('_', '')}_desc-{method.name}"
        atlas.save_maps(page.figures, entities, dict(matrix.dropna(how="all").iterrows()))
    papers = published[:3]
    asked, other = (calibrated, papers) if verdict == "detected" else (papers, calibrated)
    drawn = asked if rows[asked[0]].notna().any() else other
    panels = [(name, matrices[name].dropna(how="all")) for name in drawn]
    panels = [(name, matrix) for name, matrix in panels if len(matrix)]
    figure = matrix_figure(panels, "Stimulated parcel", "Recording parcel")
    return page.picture(f"atlas-{atlas.label}_desc-{method.name}_matrix", figure, shown=False).href
