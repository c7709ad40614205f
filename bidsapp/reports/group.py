"""``group.html``."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import pandas as pd

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.records import GroupRecord
from bidsapp.methods.ccep.checks import CHECKS
from bidsapp.methods.interface.views import Section
from bidsapp.methods.registry import methods
from bidsapp.methods.statistics.verdicts import on_detected
from bidsapp.reports import account
from bidsapp.reports import group_figures as figures
from bidsapp.reports.comparisons import comparisons
from bidsapp.reports.group_layers import connection_layers
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.matrix_figure import matrix_figure
from bidsapp.reports.note_lists import note_lists
from bidsapp.reports.page import Json, Page, Picture, records, writing_page
from bidsapp.reports.structures import structure_parcels, structure_views
from bidsapp.reports.words import in_words, method_title, title_and_units

_SCRIPTS = ("basics", "matrix", "plot", "brain", "cortex", "connections", "maps")
_TERM_WORDS = {"^stim_": "site: ", "^rec_": "channel: ", "_sd$": " deviation"}
_EFFECT_MAPS = {
    "thresholdmap": ("threshold_ma", "Threshold", "mA"),
    "activationmap": ("response_uv_detected", "Activation", "µV"),
}


@dataclass(frozen=True)
class _Curves:
    distance: Picture | None
    strata: Picture | None
    strata_method: str


def write_group_report(output: Path) -> Path:
    group = StoredGroup(output)
    record = group.record
    with writing_page(output, "group") as page:
        atlases = {
            label: Parcellation.of(label, table, record.atlases)
            for label, table in group.tables(rf"atlas-(\w+)_desc-{OWN_DESC}_coverage").items()
        }
        participants = _participants(output, record)
        if (quality := group.tables(f"desc-({OWN_DESC})_quality").get(OWN_DESC)) is not None:
            # A patient that several datasets hold is there under one label.
            participants = {label: participants[label] for label in quality.subject}
            quality = quality.drop(columns=[f"n_{name}" for name in CHECKS], errors="ignore")
        layers, matrices = connection_layers(page, group, atlases, list(participants))
        effects, effect_pictures = _effects(page, group, atlases)
        data = {
            "mesh": page.mesh(inflated=True),
            "atlases": {label: _packed_atlas(page, atlas) for label, atlas in atlases.items()},
            "structures": structure_views(page),
            "subjects": list(participants.values()),
            "layers": layers,
            "effects": effects,
        }
        subjects = _of_methods(group, "subjects")
        variability = group.tables("desc-(threshold|distance|current|spikerate)_variability")
        paragraph = _account(record)
        fullest = max(
            atlases.values(),
            key=lambda atlas: (atlas.parcels.n_contacts.sum(), atlas.outlined),
            default=None,
        )
        page.write(
            "group.html",
            _SCRIPTS,
            title="Group",
            data=data,
            notes=note_lists({"": record.notes}),
            n_recordings=len(record.recordings),
            totals=_totals(subjects),
            coverage=fullest and page.picture("coverage", figures.coverage_figure(fullest.parcels)),
            coverage_atlas=fullest and fullest.label,
            matrices=matrices,
            effect_pictures=effect_pictures,
            effect_counts=_detected_first(_joined(group, "effects")),
            curves=_curves(page, group),
            variability=variability
            and page.picture("variability", figures.variability_figure(variability)),
            thresholds=variability.get("threshold", pd.DataFrame()).filter(
                regex="^(z_threshold|window_ms|n_pairs|n_subjects|p_a|p_aa|p_ab|p_ab_max|p_bb|r|p_repeat_.)$"
            ),
            detected_variability=variability.get("threshold", pd.DataFrame())
            .filter(
                regex="^(n_pairs|n_subjects|p_a|p_aa|p_ab|p_ab_max|p_bb|r|p_repeat_.)_detected$"
            )[:1]
            .rename(columns=lambda name: name.removesuffix("_detected")),
            comparisons=comparisons(page, group),
            quality=quality,
            repeated=[name for name, method in methods().items() if method.pooling.repeats],
            models=_models(group),
            modelled=[name for name, method in methods().items() if method.pooling.modelled],
            agreements=group.tables(r"atlas-(\w+)_desc-[a-z]+_agreement"),
            own_sections=_own_sections(page, group),
            subjects=subjects and page.picture("subjects", figures.subjects_figure(subjects)),
            outliers=_outliers(subjects),
            paragraphs=[paragraph],
            references=account.references([paragraph]),
        )
    return page.path


def _of_methods(group: StoredGroup, suffix: str) -> dict[str, pd.DataFrame]:
    tables = group.tables(f"desc-([a-z]+)_{suffix}")
    return {method: tables[method] for method in methods() if method in tables}


def _joined(group: StoredGroup, suffix: str) -> pd.DataFrame:
    tables = _of_methods(group, suffix)
    return pd.concat(tables.values(), ignore_index=True) if tables else pd.DataFrame()


def _models(group: StoredGroup) -> pd.DataFrame:
    parts = [
        rows.assign(
            outcome=[title_and_units(outcome, methods()[name])[0] for outcome in rows.outcome],
            term=rows.term.replace(_TERM_WORDS, regex=True).str.replace("_", " "),
        )
        for name, rows in _of_methods(group, "models").items()
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _detected_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Columns that also exist for the calibrated verdict go last, named as the paper's."""
    published = [name for name in rows if on_detected(name) in rows]
    titles = {name: f"{in_words(name)} (paper's rule)" for name in published}
    return rows[[*rows.columns.drop(published), *published]].rename(columns=titles)


def _own_sections(page: Page, group: StoredGroup) -> list[tuple[Section, Picture | None]]:
    sections = []
    for name, method in methods().items():
        # Every method has the tables that are left out here, also where it has none of its own.
        pattern = f"desc-{name}_(?!bydistance$|subjects$|models$)([a-z]+)"
        if method.view.sections and (tables := group.tables(pattern)):
            sections += page.sections(method, tables)
    return sections


def _participants(output: Path, record: GroupRecord) -> dict[str, Json]:
    """By the label that the tables give each subject."""
    names = dict.fromkeys(re.sub(r"_[^/]*$", "", name) for name in record.recordings)
    return {
        re.sub(r"(^|/)sub-", r"\1", name): {
            "name": name,
            "hasPage": (output / f"{name}.html").exists(),
        }
        for name in names
    }


def _totals(subjects: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for name, of in subjects.items():
        counts = of.reindex(columns=["n", "n_detected", "n_significant"]).sum(min_count=1)
        rows.append((method_title(methods()[name]), len(of), *counts))
    return pd.DataFrame(
        rows, columns=["method", "subjects", "responses", "detected", "significant"]
    )


def _outliers(subjects: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    """None where the subjects are too few to tell."""
    if not any(rows.outlying.notna().any() for rows in subjects.values()):
        return None
    rows = pd.concat(of.assign(method=method) for method, of in subjects.items())
    columns = [
        "subject",
        "method",
        "n",
        "probability_detected",
        "probability_detected_z",
        "probability",
        "probability_z",
    ]
    return rows.loc[rows.outlying.fillna(False).to_numpy(bool), columns]


def _packed_atlas(page: Page, atlas: Parcellation) -> Json:
    columns = ["parcel", "lobe", "hemisphere", "n_contacts", "n_sites", "n_subjects"]
    return {
        "parcels": records(atlas.parcels[columns]),
        "ofVertices": page.blob(atlas.of_vertices, "<i2"),
        "ofStructures": structure_parcels(atlas.parcels.parcel, atlas.parcels.hemisphere),
        "outlined": atlas.outlined,
    }


def _effects(
    page: Page, group: StoredGroup, atlases: Mapping[str, Parcellation]
) -> tuple[list[Json], list[tuple[str, str]]]:
    effects: list[Json] = []
    links = []
    for suffix, (measure, kind, units) in _EFFECT_MAPS.items():
        for entities, at, rows in _by_frequency(group.tables(rf"atlas-(\w+_desc-[a-z]+)_{suffix}")):
            (label, _, desc), title = entities.partition("_"), kind + at
            tag = re.sub(r"\W", "", at.title().replace(".", "p"))
            rows = rows[rows["range"] == "all"] if "range" in rows else rows
            if label not in atlases or rows[measure].isna().all():
                continue
            rows = rows.sort_values(["level", "effect"], ascending=[False, True])
            names = rows.effect + rows.level.map(
                lambda level: f" (level {level})" if level else " (as typed)"
            )
            grid = rows.assign(name=names).pivot(index="name", columns="parcel", values=measure)
            grid = grid.reindex(index=names.unique(), columns=atlases[label].parcels.parcel)
            effects += [
                {
                    "atlas": label,
                    "effect": name,
                    "title": title,
                    "units": units,
                    "values": page.blob(values.to_numpy(float), "<f4"),
                }
                for name, values in grid.iterrows()
            ]
            atlases[label].save_maps(
                page.figures, f"meas-{kind}{tag}_{desc}", dict(grid.iterrows())
            )
            figure = matrix_figure([(f"{title}, {units}", grid)], "Effect", "Parcel")
            links.append(
                (
                    f"{title.lower()}, {label}",
                    page.picture(f"atlas-{label}_{suffix}{tag}", figure, shown=False).href,
                )
            )
    return effects, links


def _by_frequency(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Thresholds of different frequencies are never mixed."""
    for name, rows in tables.items():
        parts = rows.groupby(rows.get("frequency_hz", 0 * rows.level), dropna=False)
        for hz, own in parts:
            yield name, (f" at {hz:g} Hz" if hz > 0 else " at unknown Hz") * (len(parts) > 1), own


def _curves(page: Page, group: StoredGroup) -> _Curves:
    width_mm = cast(float, group.record.parameters["group"]["distance_bin_mm"])
    curves = {
        method: rows.assign(middle_mm=rows.from_mm + width_mm / 2)
        for method, rows in _of_methods(group, "bydistance").items()
        if rows.probability.fillna(rows.probability_detected).notna().any()
    }
    if not curves:
        return _Curves(None, None, "")
    first = next(iter(curves))
    kind = str(group.provenance(f"desc-{first}_bydistance").distance)
    overall = {method: rows[rows.by == "all"] for method, rows in curves.items()}
    features = {k: title for name in curves for k, title in methods()[name].view.curves.items()}
    strata = curves[first][curves[first].by != "all"]
    return _Curves(
        page.picture("distance", figures.distance_figure(overall, features, kind)),
        page.picture("strata", figures.strata_figure(strata, kind)) if len(strata) else None,
        first,
    )


def _account(record: GroupRecord) -> str:
    parameters = record.parameters
    detector = "desc-spikerate_variability.tsv" in record.tables and any(
        "DELPHOS" in note.text for note in record.notes
    )
    sentences = [
        f"Recordings (n = {len(record.recordings)}) were pooled with stimconn {record.version}.",
        *account.analysis_sentences(parameters, record.montages),
        *account.anatomy_sentences(parameters["anatomy"], record.parcel_sources),
        *account.group_sentences(parameters["group"], record.tables, detector),
    ]
    if record.differing_parameters:
        sentences.append(
            f"The recordings differed in {', '.join(record.differing_parameters)}; one "
            "value of each is stated."
        )
    return " ".join(sentences)
