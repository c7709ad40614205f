"""The group level, from the derivatives alone."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bidsapp import __version__
from bidsapp.anatomy.locations import add_parcels, parcel_columns
from bidsapp.core.errors import MissingInputError, NotApplicableError
from bidsapp.core.notes import Notes, some
from bidsapp.derivatives import names
from bidsapp.derivatives.atomic import write_json
from bidsapp.derivatives.reading import StoredRecording, list_recordings
from bidsapp.derivatives.staging import staging
from bidsapp.derivatives.tables import write_matrix, write_table
from bidsapp.group.connections import Connections, matrices
from bidsapp.methods.registry import METHODS
from bidsapp.workflows.config import Config
from bidsapp.workflows.effects import write_effects
from bidsapp.workflows.trends import TRENDS, write_trends

_RECORD = "desc-stimconn_record.json"
_KEYS = ["block", "montage", "channel"]
Pools = dict[tuple[str, str, str], Connections]


def run_group(
    output: Path,
    config: Config,
    expected_subjects: Collection[str],
    progress: Callable[[float], None],
    notes: Notes,
) -> list[Path]:
    """Write the connections of every atlas, method and montage, and give their tables' paths."""
    recordings = _usable_recordings(output, config, expected_subjects, notes)
    pools: Pools = {}
    sources = defaultdict(list)
    for done, stored in enumerate(recordings):
        progress(done / len(recordings))
        for method in _pool(stored, pools, config, notes):
            name = names.file_name(stored.stem, method, "responses", ".tsv")
            sources[method].append(f"bids::{(stored.folder / name).relative_to(output).as_posix()}")
    having = {m: [r for r in recordings if m in r.methods] for m in config.selected_methods}
    with_trains = having.get("hfs")
    if not pools:
        notes.warning(
            "No response has a parcel at both ends. Give electrodes.tsv a column of labels "
            "([inputs] label_column), or give MNI coordinates and --atlas."
        )
    folder, written = output / "group", []
    own = [path.name for path in folder.glob("*desc-*") if _is_selected(path.name, config)]
    parameters = config.model_dump(mode="json", include={"group", "anatomy"})
    with staging(folder, _RECORD, own) as staged:
        for (atlas, method, montage), pool in sorted(pools.items()):
            montages = sorted(m for a, name, m in pools if (a, name) == (atlas, method))
            main = next(m for m in (*METHODS[method].default_montages, *montages) if m in montages)
            desc = method if montage == main else method + montage.capitalize()
            metadata = {"Montage": montage, "Sources": sources[method], "Parameters": parameters}
            written.append(folder / _write(staged, atlas, desc, pool, config, metadata, notes))
        if with_trains:
            metadata = {"Sources": sources["hfs"], "Parameters": parameters}
            written += [
                folder / name
                for name in write_effects(staged, with_trains, config, metadata, notes)
            ]
        for method in TRENDS:
            if having.get(method):
                metadata = {"Sources": sources[method], "Parameters": parameters}
                written += [
                    folder / n for n in write_trends(staged, method, having[method], metadata)
                ]
        if not written:
            raise NotApplicableError("There is nothing to pool.")
        record = {
            "Version": __version__,
            "Recordings": [stored.stem for stored in recordings],
            "Notes": [vars(note) for note in notes],
        }
        write_json(staged / _RECORD, record)
    return written


def _is_selected(file_name: str, config: Config) -> bool:
    return any(f"desc-{method}" in file_name for method in config.selected_methods)


def _usable_recordings(
    output: Path, config: Config, expected_subjects: Collection[str], notes: Notes
) -> list[StoredRecording]:
    found = [r for r in list_recordings(output) if config.filters.accepts(r.entities)]
    usable: dict[object, StoredRecording] = {}
    for stored in found:
        if stored.status != "complete":
            tell = notes.warning if stored.status == "failed" else notes.skipped
            tell(f"{stored.stem} {stored.status}: {stored.reason}")
            continue
        if stored.later_failure:
            notes.warning(
                f"{stored.stem} has earlier results; its last run failed: {stored.later_failure}"
            )
        # The same pulses with the same signal features are one recording filed twice.
        content = tuple(
            (
                stored.folder / names.file_name(stored.stem, names.OWN_DESC, suffix, ".tsv")
            ).read_bytes()
            for suffix in ("events", "channels")
        )
        twin = usable.setdefault((stored.subject, hash(content)), stored)
        if twin is not stored:
            notes.skipped(f"{stored.stem} duplicates {twin.stem}.")
    if not usable:
        raise MissingInputError(
            f"{output} holds no results to pool. Run the participant level first."
        )
    expected = {s for s in expected_subjects if config.filters.accepts({"sub": s})}
    if missing := (expected | set(config.filters.subjects)) - {r.subject for r in usable.values()}:
        notes.warning(f"No results for the subjects {some(missing, most=len(missing))}.")
    _compare_parameters(list(usable.values()), notes)
    return list(usable.values())


def _compare_parameters(recordings: Sequence[StoredRecording], notes: Notes) -> None:
    variants = defaultdict(set)
    for stored in recordings:
        for section, values in stored.parameters.items():
            variants[section].add(json.dumps(values, sort_keys=True))
    if differing := [section for section, seen in variants.items() if len(seen) > 1]:
        notes.warning(f"The pooled recordings differ in their settings of {some(differing)}.")


def _pool(stored: StoredRecording, pools: Pools, config: Config, notes: Notes) -> list[str]:
    """Add one recording's responses to the pools, and give the methods that it has."""
    locations = stored.table(names.OWN_DESC, "locations")
    locations = add_parcels(locations, config.anatomy, notes).set_index("name")
    parcels = parcel_columns(locations)
    if not parcels:
        notes.skipped(f"sub-{stored.subject} has no parcels, and keeps its contact-level results.")
    methods = [name for name in stored.methods if name in config.selected_methods]
    for method in methods:
        responses = stored.table(method, "responses")
        responses = responses.dropna(subset="significant")
        if stored.has_table(method, "shams"):
            responses = responses.merge(stored.table(method, "shams"), on=_KEYS, how="left")
        for atlas, parcel_of in parcels.items():
            placed = responses.assign(
                stim_parcel=responses.stim_site.map(parcel_of),
                rec_parcel=responses.channel.map(parcel_of),
            ).dropna(subset=["stim_parcel", "rec_parcel"])
            for montage, rows in placed.groupby("montage"):
                if not config.montages or montage in config.montages:
                    key = (atlas, method, str(montage))
                    pools.setdefault(key, Connections(METHODS[method].columns)).add(
                        rows, stored.subject
                    )
    return methods


def _write(
    folder: Path,
    atlas: str,
    desc: str,
    pool: Connections,
    config: Config,
    metadata: Mapping[str, Any],
    notes: Notes,
) -> str:
    table = pool.table(config.group)
    frame: pd.DataFrame = table.frame
    if sparse := int(frame.probability.isna().sum()):
        notes.skipped(
            f"atlas-{atlas}, {desc}: {sparse} of {len(frame)} parcel pairs have fewer than "
            f"{config.group.min_values} responses, and no probability."
        )
    name = f"atlas-{atlas}_desc-{desc}_connections.tsv"
    write_table(folder / name, table, metadata)
    for measure, matrix in matrices(frame).items():
        first, *rest = measure.split("_")
        label = first + "".join(word.capitalize() for word in rest)
        about = {
            "Description": f"The {measure} column of {name}. Rows are stimulated, columns record.",
            "RelationshipMeasure": measure,
            "Directed": True,
            "Weighted": True,
            "ValidDiagonal": True,
            "Software": f"stimconn {__version__}",
            "Sources": [f"bids::group/{name}"],
        }
        path = folder / f"atlas-{atlas}_meas-{label}_desc-{desc}_relmat.tsv"
        write_matrix(path, matrix, {**metadata, **about})
    return name
