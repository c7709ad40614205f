"""Write one recording's results."""

from collections.abc import Mapping
from pathlib import Path

from bidsapp.core.tables import Table
from bidsapp.derivatives import names
from bidsapp.derivatives.records import MethodRecord, Provenance
from bidsapp.derivatives.tables import write_table
from bidsapp.derivatives.traces import write_traces
from bidsapp.derivatives.waveforms import write_waveforms
from bidsapp.workflows.participant.outcomes import MethodOutcome


def save_tables(
    folder: Path, stem: str, desc: str, tables: Mapping[str, Table], provenance: Provenance
) -> list[str]:
    """Write tables by suffix, and give the names of the files."""
    files = []
    for suffix, table in tables.items():
        path = folder / names.file_name(stem, desc, suffix, ".tsv")
        write_table(path, table, provenance)
        files += [path.name, path.with_suffix(".json").name]
    return files


def save_method(
    folder: Path, stem: str, outcome: MethodOutcome, provenance: Provenance, subdural: set[str]
) -> MethodRecord:
    name, settings = outcome.name, outcome.parameters.model_dump(mode="json")
    provenance = provenance.but(parameters={**(provenance.parameters or {}), name: settings})
    files = save_tables(folder, stem, name, outcome.tables, provenance)
    for montage, averages in outcome.averages.items():
        files.append(names.waveforms_name(stem, name, montage))
        write_waveforms(folder / files[-1], averages, subdural)
    if outcome.traces:
        files.append(names.traces_name(stem, name))
        write_traces(folder / files[-1], outcome.traces)
    return outcome.record(files)
