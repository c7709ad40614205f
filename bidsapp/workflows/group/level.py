"""The group level, from the derivatives alone."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bidsapp import __version__
from bidsapp.anatomy.columns import SOURCE
from bidsapp.anatomy.locations import HOW_TO_GET_PARCELS, parcel_columns
from bidsapp.anatomy.tracts import Tractogram
from bidsapp.core.errors import NotApplicableError, UsageError
from bidsapp.core.notes import Notes, some
from bidsapp.derivatives.atomic import write_json
from bidsapp.derivatives.names import GROUP_RECORD, OWN_DESC
from bidsapp.derivatives.staging import staging
from bidsapp.derivatives.tables import write_table
from bidsapp.group.models import model_table, predictors
from bidsapp.group.subjects import coverage_table
from bidsapp.group.weighted import Mapper
from bidsapp.inputs.participants import Participants
from bidsapp.inputs.reference import measure_of, read_reference
from bidsapp.inputs.reviews import Reviews, read_reviews
from bidsapp.methods.registry import METHODS
from bidsapp.workflows.config import Config
from bidsapp.workflows.group.atlas_tables import AtlasWriter
from bidsapp.workflows.group.effects import write_effects
from bidsapp.workflows.group.loading import CohortLoader
from bidsapp.workflows.group.members import Member
from bidsapp.workflows.group.selection import (
    differing_parameters,
    pooled_datasets,
    usable_recordings,
)
from bidsapp.workflows.group.trends import TRENDS, write_trends


def run_group(
    output: Path,
    config: Config,
    expected_subjects: Collection[str],
    progress: Callable[[float], None],
    notes: Notes,
    participants: Participants | None = None,
    mapper: Mapper = map,
) -> list[Path]:
    """Write the tables of every atlas, method and montage, and give their paths.

    `participants` is newer than the traits that the participant level stored. `mapper` runs the
    resampling.
    """
    parameters = config.group
    reference = _reference(config, notes)
    tractogram = Tractogram.load(parameters.tractogram) if parameters.tractogram else None
    members = [
        Member.of(
            s,
            config,
            notes,
            participants.traits(s.entities) if participants and not s.dataset else None,
        )
        for s in usable_recordings(output, config, expected_subjects, notes)
    ]
    _check_members(members, config, notes)
    loader = CohortLoader(members, _reviews(output, config, members, notes), tractogram, notes)
    methods = [name for name in config.selected_methods if any(name in m.methods for m in members)]
    if "ccep" in methods and "ccsr" not in methods:
        notes.skipped("No mixed models: they need the amplitudes of the ccsr method.")
    folder, written = output / "group", []
    own = [path.name for path in folder.glob("*desc-*") if _is_selected(path.name, config)]
    settings = config.model_dump(mode="json", include={"group", "anatomy"})
    with staging(folder, GROUP_RECORD, own) as staged:
        writer = AtlasWriter(staged, parameters, reference, mapper, notes)
        for done, method in enumerate(methods):
            having = [member for member in members if method in member.methods]
            metadata = {
                "Sources": [member.source(method) for member in having],
                "Parameters": settings,
            }
            tell = partial(lambda start, share: progress((start + share) / len(methods)), done)
            written += _write_atlases(writer, loader, method, metadata, tell)
            if method == "hfs":
                written += write_effects(staged, having, config, metadata, notes)
            if method in TRENDS:
                written += write_trends(staged, method, having, metadata)
            if method == "ccsr":
                written += _write_models(staged, having, metadata, notes)
        if not any(name.endswith("_connections.tsv") for name in written):
            notes.warning(f"No response has a parcel at both ends. {HOW_TO_GET_PARCELS}")
        if not written:
            raise NotApplicableError("There is nothing to pool.")
        for atlas, parcel_of_place in parcel_columns(loader.places).items():
            written.append(f"atlas-{atlas}_desc-{OWN_DESC}_coverage.tsv")
            table = coverage_table(loader.places, parcel_of_place)
            write_table(staged / written[-1], table, {"Parameters": settings})
        write_json(
            staged / GROUP_RECORD, _record(output, members, config, notes) | {"Tables": written}
        )
    return [folder / name for name in written]


def _record(
    output: Path, members: Sequence[Member], config: Config, notes: Notes
) -> dict[str, Any]:
    """What was pooled, and how: all that the report needs beside the tables."""
    parameters: dict[str, Any] = {}
    atlases, montages, sources = set(config.anatomy.atlases), defaultdict(set), defaultdict(set)
    for member in members:
        parameters |= member.parameters
        atlases.update(member.parameters["anatomy"]["atlases"])
        for method in set(member.methods) & set(config.selected_methods):
            used = member.record.methods[method].montages
            montages[method].update(set(used) & set(config.montages or used))
        for atlas in parcel_columns(member.locations):
            sources[atlas].update(member.locations.get(SOURCE + atlas, pd.Series()).dropna())
    labelled_here = {"anatomy"} if config.anatomy.atlases else set()
    return {
        "Version": __version__,
        "Recordings": [member.name for member in members],
        "Datasets": {
            n: p.resolve().as_uri() for n, p in pooled_datasets(output, config).items() if n
        },
        "Parameters": parameters
        | config.model_dump(mode="json", include={"group", *labelled_here}),
        "DifferingParameters": list(map(".".join, differing_parameters(members))),
        "Montages": {method: sorted(used) for method, used in sorted(montages.items()) if used},
        "Atlases": sorted(atlases),
        "ParcelSources": {atlas: sorted(found) for atlas, found in sources.items()},
        "Notes": [vars(note) for note in notes],
    }


def _is_selected(file_name: str, config: Config) -> bool:
    of_ccep = "_variability." in file_name and "ccep" in config.selected_methods
    return of_ccep or any(
        f"desc-{desc}" in file_name for desc in (OWN_DESC, *config.selected_methods)
    )


def _reference(config: Config, notes: Notes) -> tuple[pd.DataFrame, str] | None:
    parameters = config.group
    if parameters.reference_matrix is None:
        return None
    measure = parameters.reference_measure or measure_of(parameters.reference_matrix, notes)
    if measure not in (known := ("probability", "probability_detected", *METHODS["ccep"].columns)):
        raise UsageError(f"group.reference_measure must be one of {', '.join(known)}.")
    return read_reference(parameters.reference_matrix, parameters.reference_labels, notes), measure


def _check_members(members: Sequence[Member], config: Config, notes: Notes) -> None:
    traits = {name for member in members for name in member.traits}
    for column in (*config.group.stratify_by, *config.group.strata_edges):
        if column.lower() not in traits:
            raise UsageError(
                f"participants.tsv gives no {column}. It gives: {some(traits) or 'nothing'}."
            )
    if config.group.exclude_seizure_onset:
        marked = {member.subject for member in members if member.locations.seizure_onset.any()}
        if unmarked := {member.subject for member in members} - marked:
            notes.warning(
                f"No contact is marked as seizure onset in the subjects {some(unmarked)}."
            )


def _reviews(output: Path, config: Config, members: Sequence[Member], notes: Notes) -> Reviews:
    reviews: Reviews = {}
    for name, folder in pooled_datasets(output, config).items():
        paths = [*sorted(folder.glob("reviews/*.tsv")), *(() if name else config.group.reviews)]
        for (stem, method), cells in read_reviews(paths, notes).items():
            reviews[f"{name}/{stem}" if name else stem, method] = cells
    if unknown := {stem for stem, _ in reviews} - {member.name for member in members}:
        notes.warning(f"Reviews of recordings that are not pooled were not used: {some(unknown)}.")
    return reviews


def _main_montage(method: str, montages: Collection[str]) -> str:
    return next(m for m in (*METHODS[method].default_montages, *sorted(montages)) if m in montages)


def _write_atlases(
    writer: AtlasWriter,
    loader: CohortLoader,
    method: str,
    metadata: Mapping[str, Any],
    progress: Callable[[float], None],
) -> list[str]:
    cohorts, written = loader.cohorts(method, progress), []
    for montage, cohort in cohorts.items():
        desc = (
            method if montage == _main_montage(method, cohorts) else method + montage.capitalize()
        )
        written += writer.write(cohort, desc, {"Montage": montage, **metadata})
    return written


def _write_models(
    folder: Path, members: Sequence[Member], metadata: Mapping[str, Any], notes: Notes
) -> list[str]:
    montages = {name for member in members for name in member.record.methods["ccsr"].montages}
    if not (montages := montages.intersection(members[0].config.montages or montages)):
        return []
    montage = _main_montage("ccsr", montages)
    rows = pd.concat(
        [
            predictors(responses[responses.montage == montage], m.locations).assign(
                subject=m.subject
            )
            for m in members
            for responses in [m.table("ccsr", "responses")]
        ],
        ignore_index=True,
    )
    write_table(
        folder / "desc-ccsr_models.tsv", model_table(rows, notes), {"Montage": montage, **metadata}
    )
    return ["desc-ccsr_models.tsv"]
