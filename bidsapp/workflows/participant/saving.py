"""Write one recording's results."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bidsapp.core.tables import Table
from bidsapp.derivatives import names
from bidsapp.derivatives.records import MethodRecord
from bidsapp.derivatives.tables import write_table
from bidsapp.derivatives.traces import write_traces
from bidsapp.derivatives.waveforms import BlockAverage, write_waveforms
from bidsapp.methods.registry import METHODS
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.recording import MethodOutcome


def save_tables(
    folder: Path, stem: str, desc: str, tables: Mapping[str, Table], metadata: Mapping[str, Any]
) -> list[str]:
    """Write tables by suffix, and give the names of the files."""
    files = []
    for suffix, table in tables.items():
        path = folder / names.file_name(stem, desc, suffix, ".tsv")
        write_table(path, table, metadata)
        files += [path.name, path.with_suffix(".json").name]
    return files


def save_method(
    folder: Path,
    stem: str,
    name: str,
    outcome: MethodOutcome,
    config: Config,
    metadata: Mapping[str, Any],
    subdural: set[str],
) -> MethodRecord:
    method, parameters = METHODS[name], getattr(config, name)
    settings = parameters.model_dump(mode="json")
    if not outcome.results:
        reasons = Counter(reason for _, reason in outcome.skipped).most_common(1)
        reason = reasons[0][0] if reasons else f"no usable {method.applies_to}s"
        return MethodRecord(parameters=settings, reason=reason, notes=tuple(outcome.notes))
    parts: dict[str, list[Table]] = defaultdict(list)
    averages: dict[str, list[BlockAverage]] = defaultdict(list)
    for block, by_montage in outcome.results:
        for montage, result in by_montage.items():
            keys = {"block": block.number, "montage": montage}
            about = f"One row for each block, montage and channel, by the {name} method."
            site = {"block": 0, "stim_site": block.site.name, "current_ma": block.first.current_ma}
            responses = Table(result.responses, about, method.columns)
            parts["responses"].append(_led_by(site | keys, responses))
            for suffix, table in result.tables.items():
                parts[suffix].append(_led_by(keys, table))
            if result.waveforms is not None:
                channels = result.waveforms.channel_names or tuple(result.responses.channel)
                n_trials = result.responses.n_trials.max()
                averages[montage].append(
                    BlockAverage(
                        block.number, block.site.name, n_trials, channels, result.waveforms
                    )
                )
    tables = {
        suffix: replace(pieces[0], frame=pd.concat([p.frame for p in pieces], ignore_index=True))
        for suffix, pieces in parts.items()
    }
    if method.summarise is not None:
        tables |= method.summarise(outcome.results, parameters, outcome.notes)
    metadata = {**metadata, "Parameters": {**metadata["Parameters"], name: settings}}
    files = save_tables(folder, stem, name, tables, metadata)
    for montage, of_montage in averages.items():
        files.append(names.waveforms_name(stem, name, montage))
        write_waveforms(folder / files[-1], of_montage, subdural)
    traces = {
        (montage, kind, block.number): trace
        for block, by_montage in outcome.results
        for montage, result in by_montage.items()
        for kind, trace in result.traces.items()
    }
    if traces:
        files.append(names.traces_name(stem, name))
        write_traces(folder / files[-1], traces)
    return MethodRecord(
        parameters=settings,
        montages=tuple(tables["responses"].frame.montage.unique()),
        n_blocks=tables["responses"].frame.query("excluded.isna()").block.nunique(),
        notes=tuple(outcome.notes),
        files=tuple(files),
    )


def _led_by(keys: Mapping[str, Any], table: Table) -> Table:
    leading = pd.DataFrame(keys, index=table.frame.index)
    return replace(table, frame=pd.concat([leading, table.frame], axis=1))
