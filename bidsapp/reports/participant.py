"""``sub-X.html``."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from bidsapp.anatomy.columns import MNI, OWN, PARCEL
from bidsapp.anatomy.locations import parcel_columns, parcel_sources
from bidsapp.core.arrays import Map
from bidsapp.core.names import natural_key, split_number
from bidsapp.core.notes import Note
from bidsapp.core.parameters import StoredSettings
from bidsapp.core.stimulation import EVENT
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.reading import StoredRecording, montages_used
from bidsapp.group.parameters import GroupParameters
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.interface.pooling import analysed_rows
from bidsapp.methods.interface.views import Section
from bidsapp.methods.registry import methods
from bidsapp.reports import account
from bidsapp.reports.effect_networks import effect_networks
from bidsapp.reports.findings import findings, montage_counts, trust
from bidsapp.reports.layers import Layer, on_main_montage, pack_layers, pack_view, read_layers
from bidsapp.reports.matrix_figure import matrix_figure
from bidsapp.reports.note_lists import note_lists
from bidsapp.reports.page import Json, Page, Picture, records, writing_page
from bidsapp.reports.participant_figures import artifact_figure, contacts_figure, marked_contacts
from bidsapp.reports.slices import slices_figure
from bidsapp.reports.stimulation_map import stimulation_maps

_SCRIPTS = (
    *("basics", "matrix", "plot", "brain", "layers", "reviews", "cell", "stack", "ordering"),
    *("degrees", "currents", "explorer", "effects"),
)


@dataclass(frozen=True, eq=False)
class _Implantation:
    """`recordings` is empty where all of the subject's share it."""

    recordings: list[str]
    on_template: bool
    n_unplaced: int
    picture: Picture | None
    table: pd.DataFrame
    slices: Picture | None


def write_participant_report(
    output: Path,
    recordings: Sequence[StoredRecording],
    parameters: GroupParameters,
    each: Map = map,
) -> Path:
    """`recordings` are all of one subject's. `parameters` names the clinical effects.

    `each` may draw the figures in other processes.
    """
    subject = f"sub-{recordings[0].subject}"
    complete = [stored for stored in recordings if stored.status == "complete"]
    applied = _applied(complete)
    locations = {stored.stem: stored.locations for stored in complete}
    with writing_page(output, subject) as page:
        channels = _joined(complete, "channels")
        flagged = (
            channels[channels.status.eq("bad") | channels.finding.notna()] if complete else channels
        )
        blocks = _joined(complete, "blocks")
        examples = _joined(complete, "artifacts")
        # The slowest come first, so that the cores end together.
        drawings: dict[str, Callable[[Page], object]] = {
            "matrices": partial(_matrices, complete),
            "contacts": partial(_contacts, output, complete, locations, channels, blocks),
            "maps": partial(stimulation_maps, recordings, parameters),
            "own_sections": partial(_sections, complete),
            "artifacts": partial(_artifacts, examples, blocks),
        }
        content: dict[str, object] = {
            **page.drawn(drawings, each),
            "bad_channels": flagged.reindex(
                columns=["recording", "name", "status", "status_description", "finding", "rms_uv"]
            ),
        }
        layers = [layer for method in applied for layer in _layers(complete, method)]
        on_template = any(frame[MNI].notna().any(axis=None) for frame in locations.values())
        data: Json = {
            "subject": subject,
            "mesh": page.mesh(inflated=False) if on_template else None,
            "recordings": {s.stem: _described(s, locations[s.stem], blocks) for s in complete},
            "effects": effect_networks(layers, parameters),
            "views": {method.name: pack_view(method) for method in applied},
        }
        data["layers"] = pack_layers(layers, page)
        paragraphs = _account(complete)
        page.write(
            "participant.html",
            _SCRIPTS,
            title=subject,
            recordings=recordings,
            notes=note_lists({s.stem.partition("_")[2]: _notes(s) for s in recordings}),
            findings=findings(layers),
            trust=trust(complete),
            counts=montage_counts(layers),
            data=data,
            paragraphs=paragraphs,
            references=account.references(paragraphs),
            **content,
        )
    return page.path


def _applied(recordings: Sequence[StoredRecording]) -> list[AnyMethod]:
    return [m for m in methods().values() if any(m.name in s.methods for s in recordings)]


def _sections(recordings: Sequence[StoredRecording], page: Page) -> list[object]:
    return [s for method in _applied(recordings) for s in _own_sections(page, method, recordings)]


def _matrices(recordings: Sequence[StoredRecording], page: Page) -> list[tuple[str, str]]:
    layers = (_layers(recordings, method) for method in _applied(recordings))
    return [_saved_matrix(page, own) for own in layers if own]


def _artifacts(examples: pd.DataFrame, blocks: pd.DataFrame, page: Page) -> Picture | int:
    return len(examples) and page.picture("artifacts", artifact_figure(examples.merge(blocks)))


def _layers(recordings: Sequence[StoredRecording], method: AnyMethod) -> list[Layer]:
    if method.pooling.of_blocks:
        return []
    having = (stored for stored in recordings if method.name in stored.methods)
    return [layer for stored in having for layer in read_layers(stored, method)]


def _joined(recordings: Sequence[StoredRecording], suffix: str) -> pd.DataFrame:
    having = (stored for stored in recordings if stored.has_table(OWN_DESC, suffix))
    frames = [stored.table(OWN_DESC, suffix).assign(recording=stored.stem) for stored in having]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _notes(stored: StoredRecording) -> list[Note]:
    failures = []
    if stored.status == "failed":
        failures.append(f"The analysis failed: {stored.reason}")
    if stored.later_failure:
        failures.append(f"These results are older; the last run failed: {stored.later_failure}")
    return [*(Note("warning", text) for text in failures), *stored.record.all_notes]


def _contacts(
    output: Path,
    recordings: Sequence[StoredRecording],
    locations: dict[str, pd.DataFrame],
    channels: pd.DataFrame,
    blocks: pd.DataFrame,
    page: Page,
) -> list[_Implantation]:
    """One entry for each implantation, which sessions may share."""
    stems_by_layout = defaultdict(list)
    for stored in recordings:
        contacts = locations[stored.stem].query("contact_2.isna()")
        stems_by_layout[contacts[["name", *OWN]].dropna().round(1).to_csv(index=False)].append(
            stored.stem
        )
    entries = []
    for number, stems in enumerate(stems_by_layout.values(), start=1):
        places = pd.concat(locations[stem] for stem in stems).drop_duplicates("name")
        sites = blocks.stim_site[blocks.recording.isin(stems)]
        bad = channels.name[channels.recording.isin(stems) & channels.status.eq("bad")]
        contacts = marked_contacts(places, sites, bad)
        on_template = bool(contacts[MNI].notna().any(axis=None))
        placed = contacts.dropna(subset=MNI if on_template else OWN)
        shown = contacts.filter(regex=f"^name$|^tissue|^{PARCEL}|^spike_rate")
        picture = None
        if len(placed):
            picture = page.picture(f"contacts-{number}", contacts_figure(placed, on_template))
        own = stems if len(stems_by_layout) > 1 else []
        table = shown.dropna(axis=1, how="all")
        images = (s.record.brain_image for s in recordings if s.stem in stems)
        brain = next((output / n for n in images if n and (output / n).is_file()), None)
        slices = page.picture(f"slices-{number}", slices_figure(brain, contacts)) if brain else None
        n_unplaced = len(contacts) - len(placed)
        entries.append(_Implantation(own, on_template, n_unplaced, picture, table, slices))
    return entries


def _saved_matrix(page: Page, layers: Sequence[Layer]) -> tuple[str, str]:
    """One method's main montage, over all recordings."""
    own, name = on_main_montage(layers), layers[0].method.name
    rows = pd.concat(layer.responses for layer in own)
    shares = rows.detected.astype(float).groupby([rows.stim_site, rows.channel]).mean().unstack()
    shares = shares.loc[
        sorted(shares.index, key=natural_key), sorted(shares.columns, key=natural_key)
    ]
    figure = matrix_figure(
        [("probability_detected", shares)],
        "Stimulated site",
        f"Channel ({own[0].montage})",
        by_lead=True,
    )
    return name, page.picture(f"matrix-{name}", figure, shown=False).href


def _own_sections(
    page: Page, method: AnyMethod, recordings: Sequence[StoredRecording]
) -> list[tuple[Section, Picture | None]]:
    """What the group's page shows of a method's own tables, for a group of this one subject."""
    if not (method.view.sections and method.pooling.tables):
        return []
    parts = [
        analysed_rows(s.table(method.name, "responses"), s.locations, s.subject, s.stem)
        for s in recordings
        if method.name in s.methods
    ]
    rows = pd.concat(parts, ignore_index=True)
    if rows.empty:
        return []
    return page.sections(method, {name: t.frame for name, t in method.pooling.tables(rows).items()})


def _described(stored: StoredRecording, locations: pd.DataFrame, blocks: pd.DataFrame) -> Json:
    """A recording's blocks and places, for the page's script."""
    own = blocks[blocks.recording == stored.stem].set_index("block")
    shown = own.reindex(
        columns=["stim_site", "current_ma", "artifact_start_ms", "artifact_stop_ms"]
    )
    shown["setting"] = _settings(own, stored)
    for method in (method for name, method in methods().items() if name in stored.methods):
        if method.view.block_table:
            suffix, renamed = method.view.block_table
            more = stored.table(method.name, suffix).drop_duplicates("block").set_index("block")
            shown = shown.join(more[list(renamed)].rename(columns=renamed))
    axes = MNI if locations[MNI].notna().any(axis=None) else OWN
    parcels = pd.DataFrame(parcel_columns(locations), locations.index).join(locations.tissue)
    places = {
        row["name"]: {
            "contacts": list(filter(None, (row["contact_1"], row["contact_2"]))),
            "at": None
            if row[axes[0]] is None
            else np.round([row[axis] for axis in axes], 1).tolist(),
            "lead": split_number(str(row["contact_1"]))[0],
            "isOnset": bool(row["seizure_onset"]),
            "labels": ", ".join(str(label) for label in labels.values() if label),
        }
        for row, labels in zip(records(locations), records(parcels), strict=True)
    }
    return {
        "blocks": dict(zip(map(str, own.index), records(shown), strict=True)),
        "places": places,
        "onTemplate": axes == MNI,
    }


def _settings(blocks: pd.DataFrame, stored: StoredRecording) -> pd.Series:
    """The same number for blocks that differ in site and current alone."""
    conditions = cast(list[str], stored.parameters["inputs"].get("condition_columns", []))
    keys = ["frequency_hz", "pulse_width_ms", "waveform", *(EVENT + name for name in conditions)]
    return blocks.groupby([key for key in keys if key in blocks], dropna=False).ngroup()


def _account(recordings: Sequence[StoredRecording]) -> list[str]:
    """One paragraph, or one for each set of recordings that shares its settings."""
    alike: list[tuple[StoredSettings, list[StoredRecording]]] = []
    for stored in recordings:
        fitting = (
            a for a in alike if all(a[0].get(k, v) == v for k, v in stored.parameters.items())
        )
        if (entry := next(fitting, None)) is None:
            alike.append(entry := ({}, []))
        entry[0].update(stored.parameters)
        entry[1].append(stored)
    paragraphs = []
    for parameters, members in alike:
        sources = parcel_sources(stored.locations for stored in members)
        which = ", ".join(stored.stem for stored in members) if len(alike) > 1 else "Recordings"
        versions = ", ".join(sorted({stored.record.version for stored in members}))
        sentences = [
            f"{which} were analysed with stimconn {versions}.",
            *account.analysis_sentences(parameters, montages_used(members)),
            *account.anatomy_sentences(parameters["anatomy"], sources),
        ]
        paragraphs.append(" ".join(sentences))
    return paragraphs
