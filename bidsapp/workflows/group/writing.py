"""Pool every method, and publish the group's tables as one set."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from bidsapp import __version__
from bidsapp.anatomy.locations import how_to_get_parcels, parcel_columns, parcel_sources
from bidsapp.core.arrays import Map
from bidsapp.core.errors import BadDataError, NotApplicableError
from bidsapp.core.notes import some
from bidsapp.core.parameters import StoredSettings
from bidsapp.core.tables import Table
from bidsapp.derivatives.atomic import write_json, write_text
from bidsapp.derivatives.names import GROUP_RECORD, OWN_DESC, group_desc, group_desc_pattern
from bidsapp.derivatives.reading import montages_used
from bidsapp.derivatives.records import GroupRecord, Provenance
from bidsapp.derivatives.staging import staging
from bidsapp.derivatives.tables import write_table
from bidsapp.execution.cluster import Cluster
from bidsapp.execution.executor import Executor
from bidsapp.execution.pool import Pool
from bidsapp.group.conditions import condition_labels
from bidsapp.group.subjects import coverage_table
from bidsapp.group.trends import find_traits
from bidsapp.methods import registry
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.workflows.group.atlas_tables import CohortTables, Request
from bidsapp.workflows.group.block_contrasts import block_contrasts
from bidsapp.workflows.group.effect_tables import mapping_tables, noted_remarks, noted_runs
from bidsapp.workflows.group.extras import Extras
from bidsapp.workflows.group.guide import guide
from bidsapp.workflows.group.loading import CohortLoader, Loaded
from bidsapp.workflows.group.matrices import lobes_by_atlas, write_matrices
from bidsapp.workflows.group.members import Member
from bidsapp.workflows.group.method_tables import method_tables
from bidsapp.workflows.group.quality import quality_table
from bidsapp.workflows.group.selection import Selection
from bidsapp.workflows.run import Run

_Output = tuple[str, Table, Provenance]


def write_group_tables(
    selection: Selection,
    everyone: Sequence[Member],
    extras: Extras,
    run: Run,
    executor: Executor,
    local_map: Map,
) -> list[str]:
    """Give the names of the tables, but for the matrices."""
    folder, members = run.output / "group", [m for m in everyone if m.stored.status == "complete"]
    selected = [registry.method_named(name) for name in run.config.pooled_methods]
    loader, parameters = (
        CohortLoader(members, extras, run.config, run.notes, local_map),
        run.config.group,
    )
    n_threads = min(run.granted_cpus, 2)  # Each holds copies of a few of the cohort's columns.
    lobes = lobes_by_atlas(loader.places, _atlases(selection, run))
    with (
        staging(folder, GROUP_RECORD, _replaced(folder, selected)) as staged,
        run.messages.progress("Pooling", 1) as progress,
        Pool(n_threads, threads=True) as pool,
        Pool(n_threads, threads=True) as computing,
    ):
        request = Request(
            parameters,
            extras.reference,
            condition_labels(loader.blocks, parameters),
            find_traits(loader.blocks, loader.subjects, parameters, run.notes),
            executor.map if isinstance(executor, Cluster) else local_map,
            computing.map,
            run.notes,
        )

        def write(output: _Output) -> str:
            name, table, provenance = output
            write_table(staged / name, table, provenance)
            frame = table.frame.drop(columns=_plain(name, selected), errors="ignore")
            write_matrices(staged, name, frame, provenance, lobes)
            return name

        # One table is written while the next is computed.
        outputs = _outputs(selected, members, everyone, loader, request, run, progress)
        written = list(pool.map(write, outputs))
        stored = (m for m in selected if any(m.name in own.stored.methods for own in members))
        needs_parcels = not all(method.pooling.of_blocks for method in stored)
        if needs_parcels and not any(name.endswith("_connections.tsv") for name in written):
            lacking = (m.locations for m in members if not parcel_columns(m.locations))
            advice = dict.fromkeys(map(how_to_get_parcels, lacking))
            run.notes.warning(" ".join(["No response has a parcel at both ends.", *advice]))
        if all(f"desc-{OWN_DESC}_" in name for name in written):
            raise NotApplicableError("There is nothing to pool.")
        if parameters.contrast and not any(name.endswith("_contrast.tsv") for name in written):
            raise BadDataError("The contrast has nothing to compare.")
        write_text(staged / "README", guide(written, run.config.pooled_methods))
        write_json(staged / GROUP_RECORD, _record(selection, members, run, written).as_json())
    return written


def _plain(name: str, selected: Sequence[AnyMethod]) -> list[str]:
    """The columns of a table that get no matrix."""
    owners = (m for m in selected if re.search(f"desc-{group_desc_pattern(m.name)}_", name))
    return [column for method in owners for column in method.pooling.without_matrix]


def _replaced(folder: Path, selected: Sequence[AnyMethod]) -> list[str]:
    """The files of an earlier run that this one takes the place of."""
    patterns = [f"desc-{OWN_DESC}_", *(f"desc-{group_desc_pattern(m.name)}_" for m in selected)]
    patterns.append(r"_(frequencytests|sitethresholds|thresholdmap|overallsitemap)\.")
    patterns += [r"_variability\."] * any(method.pooling.repeats for method in selected)
    return [p.name for p in folder.glob("*desc-*") if re.search("|".join(patterns), p.name)]


def _outputs(
    selected: Sequence[AnyMethod],
    members: Sequence[Member],
    everyone: Sequence[Member],
    loader: CohortLoader,
    request: Request,
    run: Run,
    progress: Callable[[float], None],
) -> Iterator[_Output]:
    common = Provenance(parameters=run.config.model_dump(mode="json", include={"group", "anatomy"}))
    pooled = [m for m in selected if any(m.name in member.stored.methods for member in members)]
    if any(m.applies_to == "pulse" for m in pooled) and not any(m.pooling.modelled for m in pooled):
        needed = some(m.name for m in registry.methods().values() if m.pooling.modelled)
        run.notes.skipped(f"No mixed models: they need the amplitudes of the {needed} method.")
    reviews, remarks = [], noted_remarks(everyone, request.parameters)
    runs = noted_runs(remarks, members)
    for name, table in mapping_tables(remarks, runs, request.parameters, run.notes):
        yield name, table, common
    for done, method in enumerate(pooled):
        having = (member.stored for member in members if method.name in member.stored.methods)
        provenance = common.but(sources=tuple(stored.source(method.name) for stored in having))
        tell = partial(lambda start, share: progress((start + share) / len(pooled)), done)
        with loader.load(method, run.output, tell) as loaded:
            yield from _of_method(method, request, loaded, runs, provenance)
            if method.pooling.of_blocks and request.parameters.contrast:
                for name, table in block_contrasts(method, loaded.tables, loader, request):
                    yield name, table, provenance
            if loaded.reviews:
                reviews.append(loaded.reviews.frame)
                yield f"desc-{method.name}_reviews.tsv", loaded.reviews, provenance
    for atlas, parcel_of_place in parcel_columns(loader.places).items():
        table = coverage_table(loader.places, parcel_of_place)
        yield f"atlas-{atlas}_desc-{OWN_DESC}_coverage.tsv", table, common
    yield f"desc-{OWN_DESC}_quality.tsv", quality_table(members, loader.blocks, reviews), common


def _of_method(
    method: AnyMethod, request: Request, loaded: Loaded, runs: pd.DataFrame, provenance: Provenance
) -> Iterator[_Output]:
    for montage, cohort in loaded.cohorts.items():
        desc = group_desc(method.name, montage, montage == method.main_montage(loaded.cohorts))
        if desc != method.name and cohort.responses.rows.significant.isna().all():
            request.notes.skipped(
                f"{method.name} is not pooled on a montage for which its paper has no rule "
                f"({montage}). To pool that montage, give it alone to --montage."
            )
            continue
        for name, table in CohortTables(method, cohort, desc, request):
            is_euclidean = name.endswith(("_variability.tsv", "_subjects.tsv", "_zones.tsv"))
            distance = "Euclidean" if is_euclidean else cohort.responses.distance_kind
            if not table.frame.empty:
                yield name, table, provenance.but(montage=montage, distance=distance)
    for name, table, only in method_tables(
        method, loaded.tables, runs, request.parameters, request.notes
    ):
        if not (table.frame.empty and name.endswith(("tests.tsv", "_averages.tsv"))):
            yield name, table, provenance.but(montage=only)


def _atlases(selection: Selection, run: Run) -> tuple[str, ...]:
    stored = (atlas for recording in selection.recordings for atlas in recording.atlases)
    return tuple(sorted({*run.config.anatomy.atlases, *stored}))


def _record(
    selection: Selection, members: Sequence[Member], run: Run, tables: Sequence[str]
) -> GroupRecord:
    config, recordings = run.config, selection.recordings
    parameters: StoredSettings = {}
    for stored in recordings:
        parameters |= stored.parameters
    labelled_here = {"anatomy"} if config.anatomy.atlases else set()
    montages = {
        method: tuple(sorted(used.intersection(config.montages or used)))
        for method, used in sorted(montages_used(recordings).items())
        if method in config.pooled_methods
    }
    return GroupRecord(
        version=__version__,
        recordings=tuple(stored.name for stored in recordings),
        datasets={n: path.resolve().as_uri() for n, path in selection.datasets.items() if n},
        parameters=parameters | config.model_dump(mode="json", include={"group", *labelled_here}),
        differing_parameters=tuple(selection.differing),
        montages={method: used for method, used in montages.items() if used},
        atlases=_atlases(selection, run),
        parcel_sources=parcel_sources(member.locations for member in members),
        notes=tuple(run.notes),
        tables=tuple(tables),
    )
