"""Read back what the participant level wrote."""

import glob
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from bidsapp.core.entities import entities_of
from bidsapp.core.errors import BadDataError
from bidsapp.core.names import natural_key
from bidsapp.derivatives import names
from bidsapp.derivatives.records import Record
from bidsapp.derivatives.staging import finish_pending
from bidsapp.derivatives.tables import read_sidecar, read_table


@dataclass(frozen=True, eq=False)
class StoredRecording:
    """One recording's derivatives.

    `later_failure` is why a later attempt failed, where these results are from an earlier one.
    `dataset` names the derivative dataset that it was pooled from, if not the output's own.
    """

    folder: Path
    record: Record
    later_failure: str | None = None
    dataset: str = ""

    @property
    def stem(self) -> str:
        return self.record.stem

    @property
    def entities(self) -> dict[str, str]:
        return self.record.entities

    @property
    def subject(self) -> str:
        return f"{self.dataset}/{self.entities['sub']}".removeprefix("/")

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
    def parameters(self) -> dict[str, Any]:
        """The configuration sections that were used, by name."""
        of_methods = {name: self.record.methods[name].parameters for name in self.methods}
        return {**self.record.parameters, **of_methods}

    def has_table(self, desc: str, suffix: str) -> bool:
        return names.file_name(self.stem, desc, suffix, ".tsv") in self.record.all_files

    def table(self, desc: str, suffix: str) -> pd.DataFrame:
        return read_table(self.folder / names.file_name(self.stem, desc, suffix, ".tsv"))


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
