"""``group.html``."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.errors import MissingInputError
from bidsapp.derivatives.names import GROUP_RECORD, OWN_DESC
from bidsapp.derivatives.staging import finish_pending
from bidsapp.derivatives.tables import read_sidecar, read_table
from bidsapp.methods.registry import METHODS
from bidsapp.reports import account
from bidsapp.reports import group_figures as figures
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.matrix_figure import matrix_figure
from bidsapp.reports.page import Page, described, records, writing_page

_SCRIPTS = ("basics", "matrix", "plot", "brain", "cortex", "connections", "maps")
_LATENCIES = ("peak_latency_ms", "onset_latency_ms")
_MEASURES = (
    *("probability", "probability_detected", "probability_reviewed", "p_value", *_LATENCIES),
    *("amplitude_z", "duration_ms", "snr", "ccsr_percent", "response_uv", "n", "n_subjects"),
)
_EFFECT_MAPS = {
    "thresholdmap": ("threshold_ma", "Threshold", "mA"),
    "activationmap": ("response_uv", "Activation", "µV"),
}


def write_group_report(output: Path) -> Path:
    folder = output / "group"
    finish_pending(folder)
    record = read_sidecar(folder / GROUP_RECORD) if (folder / GROUP_RECORD).exists() else {}
    if "Tables" not in record:
        raise MissingInputError(
            f"{folder} holds no tables of this version. Run the group level without --reports-only."
        )
    with writing_page(output, "group") as page:
        atlases = {
            label: Parcellation.of(label, table, record["Atlases"])
            for label, table in _tables(folder, rf"atlas-(\w+)_desc-{OWN_DESC}_coverage").items()
        }
        layers, matrices = _connections(page, folder, atlases)
        effects, effect_pictures = _effects(page, folder, atlases)
        data = {
            "mesh": page.mesh(inflated=True),
            "atlases": {label: _packed_atlas(page, atlas) for label, atlas in atlases.items()},
            "layers": layers,
            "effects": effects,
        }
        subjects = _of_methods(folder, "subjects")
        variability = _tables(folder, r"desc-(\w+)_variability")
        paragraph = _account(record)
        fullest = max(
            atlases.values(),
            key=lambda atlas: (atlas.parcels.n_contacts.sum(), atlas.outlined),
            default=None,
        )
        notes = {
            kind: [(n["text"], "") for n in record["Notes"] if n["kind"] == kind]
            for kind in ("warning", "skipped", "inferred")
        }
        page.write(
            "group.html",
            _SCRIPTS,
            title="Group",
            data=data,
            notes=notes,
            n_recordings=len(record["Recordings"]),
            participants=_participants(output, record),
            totals=_totals(subjects),
            coverage=fullest and page.picture("coverage", figures.coverage_figure(fullest.parcels)),
            coverage_atlas=fullest and fullest.label,
            matrices=matrices,
            effect_pictures=effect_pictures,
            effect_counts=_tables(folder, "desc-(hfs)_effects").get("hfs", pd.DataFrame()),
            **_curves(page, folder),
            variability=variability
            and page.picture("variability", figures.variability_figure(variability)),
            thresholds=variability.get("threshold", pd.DataFrame()).filter(
                regex="^(z_|window|n_pairs|n_subj|p_a|p_bb$|r$|p_repeat)"
            ),
            models=_tables(folder, "desc-(ccsr)_models").get("ccsr", pd.DataFrame()),
            agreements=_tables(folder, r"atlas-(\w+)_desc-ccep_agreement"),
            subjects=subjects and page.picture("subjects", figures.subjects_figure(subjects)),
            outliers=_outliers(subjects),
            paragraphs=[paragraph],
            references=account.references([paragraph]),
        )
    return page.path


def _tables(folder: Path, pattern: str) -> dict[str, pd.DataFrame]:
    """The latest run's tables whose names match, by the pattern's group. Those that it left alone
    may be of another cohort."""
    names = sorted(read_sidecar(folder / GROUP_RECORD)["Tables"])
    found = (re.fullmatch(pattern + r"\.tsv", name) for name in names)
    return {match[1]: read_table(folder / match[0]) for match in found if match}


def _of_methods(folder: Path, suffix: str) -> dict[str, pd.DataFrame]:
    tables = _tables(folder, f"desc-([a-z]+)_{suffix}")
    return {method: tables[method] for method in METHODS if method in tables}


def _participants(output: Path, record: Mapping[str, Any]) -> list[tuple[str, bool]]:
    """Each subject, and whether it has a report to link to."""
    subjects = dict.fromkeys(name.partition("_")[0] for name in record["Recordings"])
    return [(subject, (output / f"{subject}.html").exists()) for subject in subjects]


def _totals(subjects: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = [
        (method, len(of), of.n.sum(), of.n_significant.sum()) for method, of in subjects.items()
    ]
    return pd.DataFrame(rows, columns=["method", "subjects", "responses", "significant"])


def _outliers(subjects: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    """None where the subjects are too few to tell."""
    if not any(rows.outlying.notna().any() for rows in subjects.values()):
        return None
    rows = pd.concat(of.assign(method=method) for method, of in subjects.items())
    columns = [
        "subject",
        "method",
        "n",
        "probability",
        "probability_z",
        "probability_detected",
        "probability_detected_z",
    ]
    return rows.loc[rows.outlying.fillna(False).to_numpy(bool), columns]


def _packed_atlas(page: Page, atlas: Parcellation) -> dict[str, Any]:
    columns = ["parcel", "lobe", "hemisphere", "n_contacts", "n_sites", "n_subjects"]
    return {
        "parcels": records(atlas.parcels[columns]),
        "ofVertices": page.blob(atlas.of_vertices, "<i2"),
        "outlined": atlas.outlined,
    }


def _connections(
    page: Page, folder: Path, atlases: Mapping[str, Parcellation]
) -> tuple[list[dict[str, Any]], list[tuple[str, str]]]:
    """The layers of the page's matrix, and links to the saved figures."""
    layers, links = [], []
    for method in METHODS:
        for label, atlas in atlases.items():
            for desc, rows in _tables(
                folder, rf"atlas-{label}_desc-({method}(?:[A-Z]\w*)?)_connections"
            ).items():
                sidecar = read_sidecar(folder / f"atlas-{label}_desc-{desc}_connections.tsv")
                ends = [
                    pd.Index(atlas.parcels.parcel).get_indexer(rows[end])
                    for end in ("stim_parcel", "rec_parcel")
                ]
                measures = [name for name in _MEASURES if name in rows]
                layers.append(
                    {
                        "atlas": label,
                        "method": f"{method}, {sidecar['Montage']}",
                        "measures": [described(sidecar, name) for name in measures],
                        "ends": page.blob(np.array(ends), "<i2"),
                        "values": page.blob(
                            rows[measures].to_numpy(float, na_value=np.nan).T, "<f4"
                        ),
                        "filled": int(rows.probability.count()),
                    }
                )
                if desc == method and layers[-1]["filled"]:
                    links.append(
                        (f"{method}, {label}", _save_connections(page, atlas, method, rows))
                    )
    return layers, links


def _save_connections(page: Page, atlas: Parcellation, method: str, rows: pd.DataFrame) -> str:
    latency = next((name for name in _LATENCIES if name in rows and rows[name].notna().any()), None)
    matrices = [
        (name, atlas.matrix(rows, name))
        for name in ("probability", latency or "probability_detected")
    ]
    for name, matrix in matrices:
        maps = dict(matrix.dropna(how="all").iterrows())
        atlas.save_maps(page.figures, f"meas-{name.title().replace('_', '')}_desc-{method}", maps)
    figure = matrix_figure(matrices, "Stimulated parcel", "Recording parcel")
    return page.picture(f"atlas-{atlas.label}_desc-{method}_matrix", figure, shown=False).href


def _effects(
    page: Page, folder: Path, atlases: Mapping[str, Parcellation]
) -> tuple[list[dict[str, Any]], list[tuple[str, str]]]:
    effects, links = [], []
    for suffix, (measure, title, units) in _EFFECT_MAPS.items():
        for label, rows in _tables(folder, rf"atlas-(\w+)_desc-hfs_{suffix}").items():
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
            atlases[label].save_maps(page.figures, f"meas-{title}_desc-hfs", dict(grid.iterrows()))
            figure = matrix_figure([(f"{title} ({units})", grid)], "Effect", "Parcel")
            links.append(
                (
                    f"{title.lower()}, {label}",
                    page.picture(f"atlas-{label}_{suffix}", figure, shown=False).href,
                )
            )
    return effects, links


def _curves(page: Page, folder: Path) -> dict[str, Any]:
    curves, kind = {}, ""
    for method, rows in _of_methods(folder, "bydistance").items():
        sidecar = read_sidecar(folder / f"desc-{method}_bydistance.tsv")
        width_mm, kind = sidecar["Parameters"]["group"]["distance_bin_mm"], sidecar["Distance"]
        if rows.probability.notna().any():
            curves[method] = rows.assign(middle_mm=rows.from_mm + width_mm / 2)
    overall = {method: rows[rows.by == "all"] for method, rows in curves.items()}
    method, strata = next(
        ((m, rows[rows.by != "all"]) for m, rows in curves.items()), ("", pd.DataFrame())
    )
    return {
        "distance": overall and page.picture("distance", figures.distance_figure(overall, kind)),
        "strata": len(strata) and page.picture("strata", figures.strata_figure(strata, kind)),
        "strata_method": method,
    }


def _account(record: Mapping[str, Any]) -> str:
    parameters, names = record["Parameters"], record["Tables"]
    detector = "desc-spikerate_variability.tsv" in names and any(
        "DELPHOS" in n["text"] for n in record["Notes"]
    )
    sentences = [
        f"Recordings (n = {len(record['Recordings'])}) were pooled with stimconn "
        f"{record['Version']}.",
        *account.analysis_sentences(parameters, record["Montages"]),
        *account.anatomy_sentences(parameters["anatomy"], record["ParcelSources"]),
        *account.group_sentences(parameters["group"], names, detector),
    ]
    if record["DifferingParameters"]:
        sentences.append(
            f"The recordings differed in {', '.join(record['DifferingParameters'])}; one "
            "value of each is stated."
        )
    return " ".join(sentences)
