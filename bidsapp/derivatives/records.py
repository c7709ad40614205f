"""The record of one recording's analysis: what was done, from what, and what was noted."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict
from pydantic.alias_generators import to_pascal

from bidsapp.core.notes import Note


class _Stored(BaseModel):
    model_config = ConfigDict(
        frozen=True, alias_generator=to_pascal, populate_by_name=True, defer_build=True
    )


class MethodRecord(_Stored):
    """One method's part. `reason` says why it was skipped, and is None if it gave results."""

    fingerprint: str = ""
    parameters: dict[str, Any] = {}
    montages: tuple[str, ...] = ()
    n_blocks: int = 0
    reason: str | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[str, ...] = ()


class Record(_Stored):
    """One recording. `fingerprint` covers the inputs, parameters and version of all its methods."""

    version: str
    stem: str
    entities: dict[str, str]
    status: Literal["complete", "skipped", "failed"]
    reason: str | None = None
    fingerprint: str = ""
    sources: tuple[str, ...] = ()
    sampling_rate_hz: float | None = None
    parameters: dict[str, Any] = {}
    participant: dict[str, str] = {}
    notes: tuple[Note, ...] = ()
    files: tuple[str, ...] = ()
    methods: dict[str, MethodRecord] = {}

    @property
    def all_files(self) -> tuple[str, ...]:
        return (*self.files, *(name for part in self.methods.values() for name in part.files))

    @property
    def all_notes(self) -> tuple[Note, ...]:
        of_methods = (note for part in self.methods.values() for note in part.notes)
        return tuple(dict.fromkeys((*self.notes, *of_methods)))

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)
