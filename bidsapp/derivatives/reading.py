"""The one reader of a recording's derivatives, whichever release wrote them."""

import glob
import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import pandas as pd
from pydantic import ValidationError

from bidsapp.core.entities import entities_of
from bidsapp.core.errors import BadDataError
from bidsapp.core.names import natural_key
from bidsapp.core.parameters import StoredSettings
from bidsapp.core.tables import Table
from bidsapp.derivatives import migrations, names
from bidsapp.derivatives.records import Record
from bidsapp.derivatives.staging import finish_pending
from bidsapp.derivatives.tables import read_described, read_sidecar
from bidsapp.derivatives.traces import Traces, read_traces
from bidsapp.derivatives.waveforms import BlockAverage, read_waveforms
from bidsapp.methods.interface.method import Trace


@dataclass(frozen=True, eq=False)
class StoredRecording:
    """One recording's derivatives.

    `later_failure` is why a later attempt failed, where these results are from an earlier one.
    `dataset` names the derivative dataset that it was pooled from, if not the output's own.
    `patient` is the `subject` of another recording, where both are of one person.
    Each table is read when first asked for, and then kept.
    """

    folder: Path
    record: Record
    later_failure: str | None = None
    dataset: str = ""
    patient: str = ""
    _tables: dict[tuple[str, str], Table] = field(default_factory=dict, init=False, repr=False)

    @property
    def stem(self) -> str:
        return self.record.stem

    @property
    def entities(self) -> dict[str, str]:
        return self.record.entities

    @property
    def subject(self) -> str:
        return self.patient or f"{self.dataset}/{self.entities['sub']}".removeprefix("/")

    @property
    def name(self) -> str:
        """Unlike `stem`, it is unique among pooled datasets."""
        return f"{self.dataset}/{self.stem}".removeprefix("/")

    @property
    def status(self) -> str:
        """``complete``, ``skipped`` or ``failed``."""
        return self.record.status

    @property
    def reason(self) -> str | None:
        return self.record.reason

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that gave results. ``record.methods`` also has those skipped."""
        return tuple(name for name, part in self.record.methods.items() if part.reason is None)

    @property
    def parameters(self) -> StoredSettings:
        """The configuration sections that were used, by name."""
        of_methods = {name: self.record.methods[name].parameters for name in self.methods}
        return {**self.record.parameters, **of_methods}

    @property
    def atlases(self) -> tuple[str, ...]:
        """Those that the participant level was asked for."""
        return tuple(cast(list[str], self.record.parameters["anatomy"]["atlases"]))

    def has_table(self, desc: str, suffix: str) -> bool:
        return names.file_name(self.stem, desc, suffix, ".tsv") in self.record.all_files

    def described(self, desc: str, suffix: str, keep: bool = True) -> Table:
        """A table as stored, with its columns' meanings. Unless `keep`, it is not held on to."""
        table = self._tables.get((desc, suffix)) or read_described(self._path(desc, suffix))[0]
        if keep:
            self._tables[desc, suffix] = table
        return replace(table, frame=table.frame.copy(deep=False))

    def table(self, desc: str, suffix: str, keep: bool = True) -> pd.DataFrame:
        frame = self.described(desc, suffix, keep).frame
        is_locations = (desc, suffix) == (names.OWN_DESC, "locations")
        return migrations.current_locations(frame) if is_locations else frame

    @property
    def locations(self) -> pd.DataFrame:
        return self.table(names.OWN_DESC, "locations")

    @property
    def is_anatomy_checked(self) -> bool:
        """Whether its positions were held against the template, and given the default atlas."""
        return not migrations.predates_atlases(self.described(names.OWN_DESC, "locations").frame)

    @property
    def predates_tail_removal(self) -> bool:
        return migrations.predates_tail_removal(self.record)

    def checks(self) -> list[pd.DataFrame]:
        """Those of each method that makes any."""
        having = (method for method in self.methods if self.has_table(method, "checks"))
        return [self.table(method, "checks", keep=False) for method in having]

    def averages(self, method: str, montage: str) -> list[BlockAverage]:
        name = names.waveforms_name(self.stem, method, montage)
        return read_waveforms(self.folder / name) if name in self.record.all_files else []

    def traces(self, method: str, montage: str | None = None) -> Traces:
        name = names.traces_name(self.stem, method)
        return read_traces(self.folder / name, montage) if name in self.record.all_files else {}

    def block_traces(self, method: str, montage: str) -> dict[int, dict[str, Trace]]:
        """By block, and then by kind. The waveforms are the ``mean``."""
        traces: dict[int, dict[str, Trace]] = defaultdict(dict)
        for (_, kind, block), trace in self.traces(method, montage).items():
            traces[block][kind] = trace
        for average in self.averages(method, montage):
            waveforms = average.waveforms
            x_ms = 1000 * waveforms.first_time_s, 1000 / waveforms.sampling_rate_hz
            traces[average.block]["mean"] = Trace(average.channel_names, waveforms.mean_uv, x_ms)
        return traces

    def content_digest(self) -> bytes:
        """Equal for two recordings with the same pulses and the same signal features."""
        paths = (self._path(names.OWN_DESC, suffix) for suffix in ("events", "channels"))
        return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()

    def source(self, method: str) -> str:
        """The BIDS URI of a method's responses."""
        folder = names.recording_folder(Path(), self.entities).as_posix()
        return f"bids:{self.dataset}:{folder}/{self._path(method, 'responses').name}"

    def _path(self, desc: str, suffix: str) -> Path:
        return self.folder / names.file_name(self.stem, desc, suffix, ".tsv")


def montages_used(recordings: Iterable[StoredRecording]) -> dict[str, set[str]]:
    """Those of each method that has results."""
    montages: dict[str, set[str]] = defaultdict(set)
    for stored in recordings:
        for method in stored.methods:
            montages[method].update(stored.record.methods[method].montages)
    return montages


def list_recordings(
    output: Path, read_only: bool = False, subjects: Collection[str] | None = None
) -> list[StoredRecording]:
    """Every recording that the participant level has dealt with, in order of name."""
    found = []
    labels = ["*"] if subjects is None else map(glob.escape, subjects)
    patterns = (f"sub-{label}/{level}ieeg" for label in labels for level in ("", "ses-*/"))
    for folder in (folder for pattern in patterns for folder in output.glob(pattern)):
        if not read_only:
            finish_pending(folder)
        elif any(folder.glob(".*.ready")):
            raise BadDataError(f"A run was killed while it wrote {folder}. Run it again there.")
        stems = {
            path.name.removesuffix(ending)
            for ending in (names.record_name(""), names.failure_name(""))
            for path in folder.glob(f"sub-*{ending}")
        }
        found += [stored for stem in stems if (stored := load_recording(folder, stem))]
    return sorted(found, key=lambda stored: natural_key(stored.stem))


def load_recording(folder: Path, stem: str) -> StoredRecording | None:
    """One recording's derivatives; None if it has none, and ``failed`` if they are damaged."""
    record = _read_record(folder / names.record_name(stem), stem)
    failure = _read_record(folder / names.failure_name(stem), stem)
    if record is not None and record.status == "complete":
        return StoredRecording(folder, record, failure.reason if failure else None)
    latest = failure or record
    return StoredRecording(folder, latest) if latest else None


def _read_record(path: Path, stem: str) -> Record | None:
    if not path.exists():
        return None
    try:
        record = Record.model_validate(read_sidecar(path))
    except (BadDataError, ValidationError):
        reason = f"{path.name} is damaged"
    else:
        lost = [name for name in record.all_files if not (path.parent / name).exists()]
        if not lost:
            return record
        reason = f"{lost[0]} is missing"
    entities = entities_of(stem)
    reason += "; run the participant level again"
    return Record(version="", stem=stem, entities=entities, status="failed", reason=reason)
