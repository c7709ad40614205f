"""One recording's results, on disk or in memory, and how they are chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import pandas as pd

from bidsapp.api.options import as_texts
from bidsapp.core.errors import unknown
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.records import Record
from bidsapp.derivatives.traces import Traces
from bidsapp.derivatives.waveforms import BlockAverage
from bidsapp.methods.interface.method import Waveforms
from bidsapp.workflows.participant.recording import Analysis

ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq", "run": "run"}


class RecordingResults(Protocol):
    """What `derivatives.reading.StoredRecording` and `Unsaved` have in common."""

    @property
    def record(self) -> Record: ...

    def has_table(self, desc: str, suffix: str) -> bool: ...

    def table(self, desc: str, suffix: str) -> pd.DataFrame: ...

    def averages(self, method: str, montage: str) -> Sequence[BlockAverage]: ...

    def traces(self, method: str) -> Traces: ...


@dataclass(frozen=True, eq=False)
class Unsaved:
    record: Record
    analysis: Analysis

    def has_table(self, desc: str, suffix: str) -> bool:
        if desc == OWN_DESC:
            return suffix in self.analysis.tables
        return desc in self.analysis.methods and suffix in self.analysis.methods[desc].tables

    def table(self, desc: str, suffix: str) -> pd.DataFrame:
        tables = self.analysis.tables if desc == OWN_DESC else self.analysis.methods[desc].tables
        return tables[suffix].frame.copy(deep=False)

    def averages(self, method: str, montage: str) -> Sequence[BlockAverage]:
        outcome = self.analysis.methods.get(method)
        return outcome.averages.get(montage, ()) if outcome else ()

    def traces(self, method: str) -> Traces:
        return self.analysis.methods[method].traces


def broadband_averages(
    recording: RecordingResults, method: str, montage: str
) -> list[BlockAverage]:
    """A method's averages before its filter; none unless it stores those."""
    traces = recording.traces(method)
    return [
        replace(
            average,
            channel_names=trace.channel_names,
            waveforms=Waveforms(trace.values, 1000 / trace.x[1], trace.x[0] / 1000),
        )
        for average in recording.averages(method, montage)
        if (trace := traces.get((montage, "broadband", average.block)))
    ]


def chosen(
    recordings: Sequence[RecordingResults], entities: Mapping[str, Any]
) -> list[RecordingResults]:
    """Those with one of the labels given for each entity. A label that none has is an error."""
    kept = list(recordings)
    for name, labels in entities.items():
        if name not in ENTITIES:
            raise unknown("entity", name, ENTITIES)
        if labels is None:
            continue
        key, wanted = ENTITIES[name], set()
        known = sorted({r.record.entities[key] for r in recordings if key in r.record.entities})
        for label in (label.removeprefix(f"{key}-") for label in as_texts(labels)):
            same = [
                k
                for k in known
                if k == label or (key == "run" and k.lstrip("0") == label.lstrip("0"))
            ]
            if not same:
                raise unknown(name, label, known)
            wanted.update(same)
        kept = [r for r in kept if r.record.entities.get(key) in wanted]
    return kept


def identity(record: Record) -> dict[str, str]:
    """The columns that say which recording a row is from."""
    own = {name: record.entities[key] for name, key in ENTITIES.items() if key in record.entities}
    return {**own, "recording": record.stem}
