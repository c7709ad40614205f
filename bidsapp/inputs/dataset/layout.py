"""Find recordings, and the sidecars that apply to them by BIDS inheritance."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bidsapp.core.entities import entities_of
from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.text import read_json

SIGNAL_EXTENSIONS = (".vhdr", ".edf", ".set", ".mefd", ".nwb")
"""The formats of iEEG-BIDS. BDF is read too, though BIDS has it for EEG only."""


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


class Folders:
    """Lists each folder once, for all the recordings that share it."""

    def __init__(self) -> None:
        self._below: dict[Path, list[Path]] = {}
        self._listed: dict[Path, dict[str, list[tuple[str, dict[str, str]]]]] = {}

    def below(self, subject: Path) -> list[Path]:
        """The session and datatype folders of a subject."""
        if subject not in self._below:
            found = (*subject.glob("*"), *subject.glob("ses-*/*"))
            self._below[subject] = sorted(filter(Path.is_dir, found))
        return self._below[subject]

    def files(self, folder: Path, ending: str) -> list[tuple[str, dict[str, str]]]:
        """The names with this suffix and extension, with their parts; the most general first."""
        if folder not in self._listed:
            by_ending = defaultdict(list)
            for name in sorted(os.listdir(folder), key=lambda name: (name.count("_"), name)):
                if not name.startswith(".") and name.lower().endswith((".tsv", ".json")):
                    by_ending[name.rpartition("_")[2].lower()].append((name, name_parts(name)))
            self._listed[folder] = by_ending
        return self._listed[folder].get(ending, [])


@dataclass(frozen=True)
class Recording:
    """One signal file of a dataset, with the sidecars that are there when first asked for."""

    root: Path
    path: Path
    folders: Folders = field(default_factory=Folders, compare=False, repr=False)

    @property
    def stem(self) -> str:
        return self.path.stem.rpartition("_")[0] or self.path.stem

    @property
    def entities(self) -> dict[str, str]:
        return entities_of(self.path.name)

    def sidecars(self, ending: str, free: tuple[str, ...] = ()) -> list[Path]:
        """Files with this suffix and extension that apply, most general first.

        A file applies where the recording has all of its entities, but for those in `free`.
        """
        own = name_parts(self.path.name)
        return [
            folder / name
            for folder, name, parts in self._inherited(ending)
            if all(
                key in free or (key in own and _same_label(key, own[key], label))
                for key, label in parts.items()
            )
        ]

    def sidecars_of_session(self, ending: str) -> list[Path]:
        """Those of this subject and session, whatever else their names say."""
        own = self.entities
        return [
            folder / name
            for folder, name, parts in self._inherited(ending)
            if all(parts[key] == own.get(key, parts[key]) for key in parts.keys() & {"sub", "ses"})
            and ("sub" in parts or folder != self.root)
        ]

    def sidecars_elsewhere(self, ending: str) -> list[Path]:
        """The subject's files in folders from which the recording inherits nothing."""
        subject = self.root / self.path.relative_to(self.root).parts[0]
        return [
            folder / name
            for folder in self.folders.below(subject)
            if folder not in self.path.parents
            for name, _ in self.folders.files(folder, ending)
        ]

    def _inherited(self, ending: str) -> Iterator[tuple[Path, str, dict[str, str]]]:
        relative = self.path.parent.relative_to(self.root)
        for folder in (self.root / part for part in (*reversed(relative.parents), relative)):
            for name, parts in self.folders.files(folder, ending):
                yield folder, name, parts

    def table_path(self, suffix: str) -> Path | None:
        """The nearest table with this suffix. Tables are not merged."""
        paths = self.sidecars(f"{suffix}.tsv")
        if len(paths) > 1:
            general, specific = paths[-2:]
            if general.parent == specific.parent and not (
                name_parts(general.name).keys() < name_parts(specific.name).keys()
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
            *(path for ending in spatial for path in self._spatial(ending)),
            *self.derived_electrodes()[:1],
        ]

    def derived_electrodes(self) -> list[Path]:
        """This session's electrodes tables under ``derivatives/`` in MNI152, then in fsaverage."""
        own = self.entities
        return [
            path
            for space in ("MNI", "fsaverage")
            for path in sorted(
                self.root.glob(f"derivatives/*/sub-{own['sub']}/**/*space-{space}*_electrodes.tsv")
            )
            if entities_of(path.name).get("ses") in (None, own.get("ses")) and path.is_file()
        ]

    def _spatial(self, ending: str) -> list[Path]:
        inherited = self.sidecars(ending, free=("space",))
        spaces = {entities_of(path.name).get("space") for path in inherited}
        others = self.sidecars_of_session(ending)
        return inherited + [p for p in others if entities_of(p.name).get("space") not in spaces]


def name_parts(name: str) -> dict[str, str]:
    """The entities, and words such as ``old`` that are none but set a file apart all the same."""
    entities = entities_of(name)
    words = (part for part in name.split("_")[:-1] if part.partition("-")[0] not in entities)
    return entities | dict.fromkeys(words, "")


def is_recording(path: Path) -> bool:
    """By its name, in any case."""
    readable = path.suffix.lower() in (*SIGNAL_EXTENSIONS, ".bdf")
    return readable and path.stem.lower().endswith("_ieeg")


def find_recordings(root: Path, filters: Filters) -> list[Recording]:
    """The selected recordings, in order of name. Links count, even before they are downloaded."""
    # mne_bids.find_matching_paths drops dangling links, .mefd folders and unknown entities.
    paths = [
        path
        for folder in (*root.glob("sub-*/ieeg"), *root.glob("sub-*/ses-*/ieeg"))
        for path in folder.glob("sub-*_*")
        if is_recording(path) and filters.accepts(entities_of(path.name))
    ]
    folders = Folders()
    return [Recording(root, path, folders) for path in sorted(paths)]


def _same_label(key: str, one: str, other: str) -> bool:
    return one.lstrip("0") == other.lstrip("0") if key == "run" else one == other
