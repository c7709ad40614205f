"""Write one recording's results."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import call
from pathlib import Path

from bidsapp.core.arrays import Map
from bidsapp.core.tables import Table
from bidsapp.derivatives import names
from bidsapp.derivatives.records import MethodRecord, Provenance
from bidsapp.derivatives.tables import write_table
from bidsapp.derivatives.traces import write_traces
from bidsapp.derivatives.waveforms import write_waveforms
from bidsapp.workflows.participant.outcomes import MethodOutcome

_MOST_ROWS_SENT = 1_000_000  # A worker gets a copy of its table, which would double the memory.


class Saving:
    """Names a recording's files as they are added, and then writes them side by side."""

    def __init__(self, folder: Path, stem: str, each: Map = map) -> None:
        self._folder, self._stem, self._each = folder, stem, each
        self._tables: list[tuple[Path, Table, Provenance]] = []
        self._writes: list[Callable[[], None]] = []

    def add_tables(
        self, desc: str, tables: Mapping[str, Table], provenance: Provenance
    ) -> list[str]:
        """`tables` are by suffix. Gives the names of the files."""
        files = []
        for suffix, table in tables.items():
            path = self._folder / names.file_name(self._stem, desc, suffix, ".tsv")
            self._tables.append((path, table, provenance))
            files += [path.name, path.with_suffix(".json").name]
        return files

    def add_method(
        self, outcome: MethodOutcome, provenance: Provenance, subdural: set[str]
    ) -> MethodRecord:
        name, settings = outcome.name, outcome.parameters.model_dump(mode="json")
        provenance = provenance.but(parameters={**(provenance.parameters or {}), name: settings})
        files = self.add_tables(name, outcome.tables, provenance)
        for montage, averages in outcome.averages.items():
            files.append(names.waveforms_name(self._stem, name, montage))
            self._writes.append(
                partial(write_waveforms, self._folder / files[-1], averages, subdural)
            )
        if outcome.traces:
            files.append(names.traces_name(self._stem, name))
            self._writes.append(partial(write_traces, self._folder / files[-1], outcome.traces))
        return outcome.record(files)

    def write(self) -> None:
        largest_first = sorted(self._tables, key=lambda entry: -entry[1].frame.size)
        writes: list[Callable[[], None]] = [partial(write_table, *e) for e in largest_first]
        is_small = sum(len(table.frame) for _, table, _ in self._tables) <= _MOST_ROWS_SENT
        list((self._each if is_small else map)(call, writes + self._writes))
