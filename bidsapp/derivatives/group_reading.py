"""The one reader of the group level's derivatives."""

import re
from functools import cached_property
from pathlib import Path
from typing import cast

import pandas as pd
from pydantic import ValidationError

from bidsapp.core.errors import BadDataError, MissingInputError
from bidsapp.core.tables import Table
from bidsapp.derivatives.names import GROUP_RECORD
from bidsapp.derivatives.records import GroupRecord, Provenance
from bidsapp.derivatives.staging import finish_pending
from bidsapp.derivatives.tables import read_described, read_sidecar


class StoredGroup:
    """The tables of the latest group run. Those that it left alone may be of another cohort.

    Each is read when first asked for, and then kept. Names go without ``.tsv``.
    """

    def __init__(self, output: Path) -> None:
        self.folder = output / "group"
        self._read: dict[str, tuple[Table, Provenance]] = {}
        finish_pending(self.folder)

    @cached_property
    def _sidecar(self) -> dict[str, object]:
        path = self.folder / GROUP_RECORD
        return read_sidecar(path) if path.exists() else {}

    @cached_property
    def record(self) -> GroupRecord:
        # That of 0.1 says too little for a report.
        if "Tables" not in self._sidecar:
            raise MissingInputError(
                f"{self.folder} holds no tables of this version. Run the group level without "
                "--reports-only."
            )
        try:
            return GroupRecord.model_validate(self._sidecar)
        except ValidationError as error:
            raise BadDataError(f"{GROUP_RECORD} is damaged. Run the group level again.") from error

    @cached_property
    def names(self) -> list[str]:
        if "Tables" in self._sidecar:
            return sorted(name.removesuffix(".tsv") for name in self.record.tables)
        return sorted(p.stem for p in self.folder.glob("*.tsv") if "_meas-" not in p.name)

    def matching(self, pattern: str) -> dict[str, str]:
        """The names that a regular expression matches, by its first group."""
        found = (re.fullmatch(pattern, name) for name in self.names)
        return {match[1]: match[0] for match in found if match}

    def tables(self, pattern: str) -> dict[str, pd.DataFrame]:
        return {key: self.table(name).frame for key, name in self.matching(pattern).items()}

    @property
    def distance_bin_mm(self) -> float:
        return cast(float, self.record.parameters["group"]["distance_bin_mm"])

    def table(self, name: str) -> Table:
        return self._described(name)[0]

    def provenance(self, name: str) -> Provenance:
        return self._described(name)[1]

    def _described(self, name: str) -> tuple[Table, Provenance]:
        if name not in self._read:
            self._read[name] = read_described(self.folder / f"{name}.tsv")
        return self._read[name]
