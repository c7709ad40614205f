"""``sub-X.html``."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.anatomy.columns import MNI, OWN, PARCEL, SOURCE
from bidsapp.anatomy.locations import parcel_columns
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Note, Notes
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.group.effects import by_effect
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.trends import montage_tables
from bidsapp.methods.registry import METHODS
from bidsapp.reports import account
from bidsapp.reports.layers import Layer, pack_layers, read_layers
from bidsapp.reports.matrix_figure import matrix_figure
from bidsapp.reports.page import Page, records, writing_page
from bidsapp.reports.participant_figures import artifact_figure, contacts_figure, montage_figure

_SCRIPTS = ("basics", "matrix", "plot", "brain", "layers", "reviews", "cell", "explorer", "effects")


def write_participant_report(
    output: Path, recordings: Sequence[StoredRecording], parameters: GroupParameters
) -> Path:
    """`recordings` are all of one subject's. `parameters` names the clinical effects."""
    subject = f"sub-{recordings[0].subject}"
    complete = [stored for stored in recordings if stored.status == "complete"]
    layers = [layer for stored in complete for layer in read_layers(stored)]
    layers.sort(key=lambda layer: list(METHODS).index(layer.method))
    locations = {stored.stem: stored.table(OWN_DESC, "locations") for stored in complete}
    with writing_page(output, subject) as page:
        channels = _joined(complete, "channels")
        flagged = (
            channels[channels.status.eq("bad") | channels.finding.notna()] if complete else channels
        )
        blocks = _joined(complete, "blocks")
        examples = _joined(complete, "artifacts")
        content: dict[str, Any] = {
            "contacts": _contacts(page, complete, locations, channels, blocks),
            "bad_channels": flagged.reindex(
                columns=["recording", "name", "status", "status_description", "finding", "rms_uv"]
            ),
            "artifacts": len(examples)
            and page.picture("artifacts", artifact_figure(examples.merge(blocks))),
            "matrices": _saved_matrices(page, layers),
            **_montages(page, layers, locations),
        }
        on_template = any(frame[MNI].notna().any(axis=None) for frame in locations.values())
        data = {
            "subject": subject,
            "mesh": page.mesh(inflated=False) if on_template else None,
            "recordings": {s.stem: _described(s, locations[s.stem], blocks) for s in complete},
            "effects": _effects(layers, parameters),
        }
        data["layers"], share = pack_layers(layers, page)
        paragraphs = _account(complete, locations)
        page.write(
            "participant.html",
            _SCRIPTS,
            title=subject,
            recordings=recordings,
            notes=_notes(recordings),
            counts=_counts(layers),
            share=share,
            data=data,
            paragraphs=paragraphs,
            references=account.references(paragraphs),
            **content,
        )
    return page.path


def _joined(recordings: Sequence[StoredRecording], suffix: str) -> pd.DataFrame:
    having = (stored for stored in recordings if stored.has_table(OWN_DESC, suffix))
    frames = [stored.table(OWN_DESC, suffix).assign(recording=stored.stem) for stored in having]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _notes(recordings: Sequence[StoredRecording]) -> dict[str, list[tuple[str, str]]]:
    """By kind, each note once, with the recordings that it is about unless those are all."""
    about: dict[Note, list[str]] = defaultdict(list)
    for stored in recordings:
        own = list(stored.record.all_notes)
        if stored.status == "failed":
            own.insert(0, Note("warning", f"The analysis failed: {stored.reason}"))
        if stored.later_failure:
            own.insert(
                0,
                Note(
                    "warning",
                    f"These results are older; the last run failed: {stored.later_failure}",
                ),
            )
        for note in own:
            about[note].append(stored.stem.partition("_")[2])
    notes: dict[str, list[tuple[str, str]]] = {"warning": [], "skipped": [], "inferred": []}
    for note, stems in about.items():
        where = ", ".join(stems) if len(stems) < 4 else f"{len(stems)} recordings"
        notes[note.kind].append((note.text, where if len(stems) < len(recordings) else ""))
    return notes


def _counts(layers: Sequence[Layer]) -> pd.DataFrame:
    rows = [
        {
            "method": layer.method,
            "montage": layer.montage,
            "measured": layer.responses.excluded.isna().sum(),
            "excluded": layer.responses.excluded.notna().sum(),
            **layer.responses[["significant", "detected"]].sum(min_count=1).astype(float),
        }
        for layer in layers
    ]
    frame = pd.DataFrame(
        rows, columns=["method", "montage", "measured", "excluded", "significant", "detected"]
    )
    return frame.groupby(["method", "montage"], sort=False, as_index=False).sum(min_count=1)


def _contacts(
    page: Page,
    recordings: Sequence[StoredRecording],
    locations: dict[str, pd.DataFrame],
    channels: pd.DataFrame,
    blocks: pd.DataFrame,
) -> list[dict[str, Any]]:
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
        sites = places[places.name.isin(blocks.stim_site[blocks.recording.isin(stems)])]
        bad = channels.name[channels.recording.isin(stems) & channels.status.eq("bad")]
        contacts = places[places.contact_2.isna()]
        contacts = contacts.assign(
            stimulated=contacts.name.isin([*sites.contact_1, *sites.contact_2]),
            bad=contacts.name.isin(bad),
        )
        on_template = bool(contacts[MNI].notna().any(axis=None))
        placed = contacts.dropna(subset=MNI if on_template else OWN)
        shown = contacts.filter(regex=f"^name$|^tissue|^{PARCEL}|^spike_rate")
        entries.append(
            {
                "recordings": stems if len(stems_by_layout) > 1 else [],
                "on_template": on_template,
                "n_unplaced": len(contacts) - len(placed),
                "picture": len(placed)
                and page.picture(f"contacts-{number}", contacts_figure(placed, on_template)),
                "table": shown.dropna(axis=1, how="all"),
            }
        )
    return entries


def _saved_matrices(page: Page, layers: Sequence[Layer]) -> list[tuple[str, str]]:
    """Each method's first montage, over all recordings."""
    links = []
    for method in dict.fromkeys(layer.method for layer in layers):
        own = [layer for layer in layers if layer.method == method]
        rows = pd.concat(layer.responses for layer in own if layer.montage == own[0].montage)
        shares = (
            rows.detected.astype(float).groupby([rows.stim_site, rows.channel]).mean().unstack()
        )
        shares = shares.loc[
            sorted(shares.index, key=natural_key), sorted(shares.columns, key=natural_key)
        ]
        figure = matrix_figure(
            [("probability_detected", shares)], "Stimulated site", f"Channel ({own[0].montage})"
        )
        links.append((method, page.picture(f"matrix-{method}", figure, shown=False).href))
    return links


def _montages(
    page: Page, layers: Sequence[Layer], locations: dict[str, pd.DataFrame]
) -> dict[str, Any]:
    frames = [
        rows.assign(
            subject="own",
            recording=layer.stored.stem,
            tissue=rows.channel.map(locations[layer.stored.stem].set_index("name").tissue).fillna(
                "unknown"
            ),
        )
        for layer in layers
        if layer.method == "ccsr" and len(rows := layer.responses[layer.responses.excluded.isna()])
    ]
    if not frames:
        return {"ratios": None, "correlations": pd.DataFrame()}
    tables = montage_tables(pd.concat(frames, ignore_index=True))
    ratios, correlations = (
        tables[name].frame.query("subject == 'own'") for name in ("ratios", "correlations")
    )
    return {
        "ratios": ratios.montage.nunique() > 1 and page.picture("montages", montage_figure(ratios)),
        "correlations": correlations.drop(columns="subject"),
    }


def _described(
    stored: StoredRecording, locations: pd.DataFrame, blocks: pd.DataFrame
) -> dict[str, Any]:
    """A recording's blocks and places, for the page's script."""
    own = blocks[blocks.recording == stored.stem].set_index("block")
    if stored.has_table("hfs", "trains"):
        trains = stored.table("hfs", "trains").drop_duplicates("block").set_index("block")
        own = own.join(
            trains[["frequency_hz", "alternating", "effect"]].rename(
                columns={"frequency_hz": "measured_hz"}
            )
        )
    shown = own.reindex(
        columns=[
            "stim_site",
            "current_ma",
            "artifact_start_ms",
            "artifact_stop_ms",
            "measured_hz",
            "alternating",
            "effect",
        ]
    )
    axes = MNI if locations[MNI].notna().any(axis=None) else OWN
    parcels = pd.DataFrame(parcel_columns(locations), locations.index).join(locations.tissue)
    places = {
        row["name"]: {
            "contacts": list(filter(None, (row["contact_1"], row["contact_2"]))),
            "at": None
            if row[axes[0]] is None
            else np.round([row[axis] for axis in axes], 1).tolist(),
            "labels": ", ".join(filter(None, labels.values())),
        }
        for row, labels in zip(records(locations), records(parcels), strict=True)
    }
    return {
        "blocks": dict(zip(map(str, own.index), records(shown), strict=True)),
        "places": places,
        "onTemplate": axes == MNI,
    }


def _effects(layers: Sequence[Layer], parameters: GroupParameters) -> list[dict[str, Any]]:
    """Each effect's network: the mean response from each site that evoked it to each channel."""
    trains = [layer for layer in layers if layer.method == "hfs"]
    effects = []
    for session in dict.fromkeys(layer.stored.entities.get("ses") for layer in trains):
        own = [layer for layer in trains if layer.stored.entities.get("ses") == session]
        rows = pd.concat(
            layer.responses.assign(recording=layer.stored.stem)
            for layer in own
            if layer.montage == own[0].montage
        )
        for (level, effect), classed in by_effect(rows, parameters, Notes()).groupby(
            ["level", "effect"]
        ):
            edges = classed.groupby(["stim_site", "channel"], as_index=False).agg(
                recording=("recording", "first"),
                response_uv=("response_uv", "mean"),
                significant=("significant", "any"),
                detected=("detected", "any"),
            )
            details = [f"level {level}" if level else "as typed", session and f"ses-{session}"]
            name = f"{effect} ({', '.join(filter(None, details))})"
            found = edges[edges.significant | edges.detected].dropna(subset="response_uv")
            effects.append(
                {
                    "name": name,
                    "level": int(level),
                    "recordings": classed.recording.unique().tolist(),
                    "sites": classed.stim_site.unique().tolist(),
                    "channels": sorted(classed.channel.unique(), key=natural_key),
                    "thresholds": records(
                        classed.groupby("stim_site", as_index=False).current_ma.min()
                    ),
                    "edges": records(found.drop(columns="recording").round(2)),
                }
            )
    return sorted(effects, key=lambda effect: -(effect["level"] or 3))


def _account(
    recordings: Sequence[StoredRecording], locations: dict[str, pd.DataFrame]
) -> list[str]:
    """One paragraph, or one for each set of recordings that shares its settings."""
    alike: list[tuple[dict[str, Any], list[StoredRecording]]] = []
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
        montages: dict[str, set[str]] = defaultdict(set)
        sources: dict[str, set[str]] = defaultdict(set)
        for stored in members:
            for method in stored.methods:
                montages[method].update(stored.record.methods[method].montages)
            for atlas in parcel_columns(frame := locations[stored.stem]):
                sources[atlas].update(frame.get(SOURCE + atlas, pd.Series()).dropna())
        which = ", ".join(stored.stem for stored in members) if len(alike) > 1 else "Recordings"
        versions = ", ".join(sorted({stored.record.version for stored in members}))
        sentences = [
            f"{which} were analysed with stimconn {versions}.",
            *account.analysis_sentences(parameters, montages),
            *account.anatomy_sentences(parameters["anatomy"], sources),
        ]
        paragraphs.append(" ".join(sentences))
    return paragraphs
