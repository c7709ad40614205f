"""``group.html``."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.records import GroupRecord
from bidsapp.methods.interface.views import Section
from bidsapp.methods.registry import methods
from bidsapp.reports import account
from bidsapp.reports import group_findings as findings
from bidsapp.reports.comparisons import comparisons
from bidsapp.reports.effect_maps import effect_maps, effects_part
from bidsapp.reports.group_layers import connection_layers
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.note_lists import note_lists
from bidsapp.reports.page import Json, Page, Picture, records, writing_page
from bidsapp.reports.paper_figures import paper_figures
from bidsapp.reports.parts import Part
from bidsapp.reports.structures import structure_parcels, structure_views

_SCRIPTS = ("basics", "matrix", "plot", "brain", "cortex", "connections", "maps")
# Each section's title, and what it needs.
_SECTIONS = {
    "connections": ("Connections", "responses with a parcel at both ends"),
    "contrast": ("Contrast", "--contrast COLUMN A B"),
    "trends": ("Trends", "three subjects with an age, or with another column that --trend names"),
    "networks": ("Networks", "verdicts on channels"),
    "zones": ("Clinical zones", "contacts that are marked as seizure onset or as resected"),
    "coverage": ("Coverage", "contacts with a parcel"),
    "effects": ("Clinical effects", "stimulations with a noted effect"),
    "curves": ("Distance", "enough responses with a distance"),
    "variability": (
        "Variability",
        "a site that was stimulated twice alike, in one session and task",
    ),
    "models": ("Models", "the amplitudes of three subjects, with tissue and hemisphere"),
    "agreement": ("Reference", "--reference-matrix"),
    "subjects": ("Subjects", "results"),
}


def write_group_report(output: Path, verdict: str | None = None) -> Path:
    """The papers' figures rest on `verdict`, or else on the one that the tables were made with."""
    group = StoredGroup(output)
    record = group.record
    verdict = verdict or str(record.parameters["group"].get("drawn_verdict", "detected"))
    with writing_page(output, "group") as page:
        atlases = {
            label: Parcellation.of(label, table, record.atlases)
            for label, table in group.tables(rf"atlas-(\w+)_desc-{OWN_DESC}_coverage").items()
        }
        lead, participants = _lead_atlas(atlases, record), _participants(output, group)
        effects, effect_links = effect_maps(
            page, group, atlases, lead.label if lead else "", verdict
        )
        parts = {
            **comparisons(page, group),
            "coverage": findings.coverage(page, lead),
            "effects": effects_part(group) or (Part("") if effects else None),
            "curves": findings.distance(page, group, lead),
            "variability": findings.variability(page, group),
            "models": findings.models(page, group),
            "agreement": findings.agreement(group),
            "subjects": findings.subjects(page, group),
        }
        content = {
            "summary": findings.summary(group),
            "own_sections": _own_sections(page, group),
            "papers": paper_figures(page, group, lead, verdict),
        }
        data = {
            "mesh": page.mesh(inflated=True),
            "atlases": {label: _packed_atlas(page, atlas) for label, atlas in atlases.items()},
            "structures": structure_views(page),
            "subjects": list(participants.values()),
            "effects": effects,
        }
        data["layers"], matrices = connection_layers(
            page, group, atlases, list(participants), verdict
        )
        parts["connections"] = findings.connections(group, lead) if data["layers"] else None
        paragraph = _account(record)
        page.write(
            "group.html",
            _SCRIPTS,
            title="Group",
            data=data,
            notes=note_lists({"": record.notes}),
            n_recordings=len(record.recordings),
            parts=[(key, title, parts[key]) for key, (title, _) in _SECTIONS.items() if parts[key]],
            lacking=[about for key, about in _SECTIONS.items() if not parts[key]],
            links={"connections": matrices, "effects": effect_links},
            paragraphs=[paragraph],
            references=account.references([paragraph]),
            **content,
        )
    return page.path


def _lead_atlas(atlases: Mapping[str, Parcellation], record: GroupRecord) -> Parcellation | None:
    """The one for the fixed figures: one that was asked for, or else the fullest."""
    asked = cast(list[str], record.parameters["anatomy"].get("atlases", []))

    def rank(atlas: Parcellation) -> tuple[bool, int, bool]:
        return atlas.label in asked, atlas.parcels.n_contacts.sum(), atlas.outlined

    return max(atlases.values(), key=rank, default=None)


def _own_sections(page: Page, group: StoredGroup) -> list[tuple[Section, Picture | None]]:
    sections = []
    for name, method in methods().items():
        # Every method has the tables that are left out here, also where it has none of its own.
        pattern = f"desc-{name}_(?!bydistance$|subjects$|models$)([a-z]+)"
        if method.view.sections and (tables := group.tables(pattern)):
            sections += page.sections(method, tables)
    return sections


def _participants(output: Path, group: StoredGroup) -> dict[str, Json]:
    """By the label that the tables give each subject."""
    names = dict.fromkeys(re.sub(r"_[^/]*$", "", name) for name in group.record.recordings)
    found: dict[str, Json] = {
        re.sub(r"(^|/)sub-", r"\1", name): {
            "name": name,
            "hasPage": (output / f"{name}.html").exists(),
        }
        for name in names
    }
    quality = group.tables(f"desc-({OWN_DESC})_quality").get(OWN_DESC)
    # A patient that several datasets hold is there under one label.
    return found if quality is None else {label: found[label] for label in quality.subject}


def _packed_atlas(page: Page, atlas: Parcellation) -> Json:
    columns = ["parcel", "lobe", "hemisphere", "n_contacts", "n_sites", "n_subjects"]
    return {
        "parcels": records(atlas.parcels[columns]),
        "ofVertices": page.blob(atlas.of_vertices, "<i2"),
        "ofStructures": structure_parcels(atlas.parcels.parcel, atlas.parcels.hemisphere),
        "outlined": atlas.outlined,
    }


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
