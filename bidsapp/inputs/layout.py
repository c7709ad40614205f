"""Find recordings, and the sidecars that apply to them by BIDS inheritance."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bidsapp.core.entities import entities_of
from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.text import read_json

SIGNAL_EXTENSIONS = (".vhdr", ".edf", ".set", ".mefd", ".nwb")


@dataclass(frozen=True)
class Filters:
    """Labels without their prefixes. An empty tuple selects all."""

    subjects: tuple[str, ...] = ()
    sessions: tuple[str, ...] = ()
    tasks: tuple[str, ...] = ()
    runs: tuple[str, ...] = ()

    def accepts(self, entities: Mapping[str, str]) -> bool:
        """Whether a file passes. One that lacks an entity is not filtered on it."""
        wanted = {"sub": self.subjects, "ses": self.sessions, "task": self.tasks, "run": self.runs}
        return all(
            any(_same_label(key, entities[key], label) for label in labels)
            for key, labels in wanted.items()
            if labels and key in entities
        )


@dataclass(frozen=True)
class Recording:
    """One signal file of a dataset."""

    root: Path
    path: Path

    @property
    def stem(self) -> str:
        return self.path.stem.removesuffix("_ieeg")

    @property
    def entities(self) -> dict[str, str]:
        return entities_of(self.path.name)

    def sidecars(self, ending: str, free: tuple[str, ...] = ()) -> list[Path]:
        """Files with this suffix and extension that apply, most general first.

        A file applies where the recording has all of its entities, but for those in `free`.
        """
        own = self.entities
        relative = self.path.parent.relative_to(self.root)
        found = []
        for folder in (*reversed(relative.parents), relative):
            applying = [
                path
                for path in (self.root / folder).glob(f"*{ending}")
                if path.name.rpartition("_")[2] == ending
                and not path.name.startswith(".")
                and all(
                    key in free or (key in own and _same_label(key, own[key], label))
                    for key, label in entities_of(path.name).items()
                )
            ]
            found += sorted(applying, key=lambda path: (len(entities_of(path.name)), path.name))
        return found

    def table_path(self, suffix: str) -> Path | None:
        """The nearest table with this suffix. Tables are not merged."""
        paths = self.sidecars(f"{suffix}.tsv")
        if len(paths) > 1:
            general, specific = paths[-2:]
            if general.parent == specific.parent and not (
                entities_of(general.name).keys() < entities_of(specific.name).keys()
            ):
                raise BadDataError(f"Both {general.name} and {specific.name} apply to {self.stem}.")
        return paths[-1] if paths else None

    def metadata(self, suffix: str, notes: Notes) -> dict[str, Any]:
        """The JSON sidecars with this suffix, merged."""
        merged: dict[str, Any] = {}
        for path in self.sidecars(f"{suffix}.json"):
            merged |= read_json(path, notes)
        return merged

    def source_files(self) -> list[Path]:
        """Every sidecar that results may depend on."""
        endings = ("ieeg.json", "events.tsv", "events.json", "channels.tsv")
        spatial = ("electrodes.tsv", "coordsystem.json")
        return [
            *(path for ending in endings for path in self.sidecars(ending)),
            *(path for ending in spatial for path in self.sidecars(ending, free=("space",))),
        ]


def find_recordings(root: Path, filters: Filters) -> list[Recording]:
    """The selected recordings, in order of name. Links count, even before they are downloaded."""
    paths = [
        path
        for folder in (*root.glob("sub-*/ieeg"), *root.glob("sub-*/ses-*/ieeg"))
        for path in folder.glob("sub-*_ieeg.*")
        if path.suffix in SIGNAL_EXTENSIONS and filters.accepts(entities_of(path.name))
    ]
    return [Recording(root, path) for path in sorted(paths)]


def _same_label(key: str, one: str, other: str) -> bool:
    return one.lstrip("0") == other.lstrip("0") if key == "run" else one == other
