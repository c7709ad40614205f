"""Find and read the electrodes.tsv and coordsystem.json that are meant for a recording."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bidsapp.core.entities import entities_of
from bidsapp.core.implant import SURFACE_RAS, is_template
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.dataset.layout import Recording, name_parts
from bidsapp.inputs.signals.windows import MAX_CHANNELS
from bidsapp.inputs.tables import TextTable, read_text_table
from bidsapp.inputs.text import read_json

_TABLE, _SYSTEM = "electrodes.tsv", "coordsystem.json"
_DESCRIPTION = "iEEGCoordinateSystemDescription"


@dataclass(frozen=True)
class ElectrodesFile:
    """`unit` is as declared."""

    table: TextTable
    space: str | None
    unit: str | None
    intended_for: tuple[str, ...] = ()


def read_electrodes(recording: Recording, notes: Notes) -> list[ElectrodesFile]:
    """The nearest electrodes table in each space."""
    tables = _meant(recording, _TABLE, notes)
    systems = _meant(recording, _SYSTEM, notes if tables else Notes())
    unpaired = {space: paths for space, paths in systems.items() if space not in tables}
    lacking = [space for space in tables if space not in systems]
    if len(lacking) == len(unpaired) == 1 and None in (*lacking, *unpaired):
        systems[lacking[0]] = paths = unpaired.popitem()[1]
        notes.inferred(f"{paths[-1].name} was taken to describe {tables[lacking[0]][-1].name}.")
    if lacking and unpaired:
        names = some(paths[-1].name for paths in unpaired.values())
        notes.warning(f"Not used, as no electrodes table has the same space in its name: {names}.")
    files = [_read(paths[-1], systems.get(space, ()), notes) for space, paths in tables.items()]
    derived = recording.derived_electrodes()
    if derived and not any(is_template(file.space) for file in files):
        path = derived[0]
        notes.inferred(f"Template coordinates are those of {path.relative_to(recording.root)}.")
        system = path.with_name(path.name.replace(_TABLE, _SYSTEM))
        files.append(_read(path, [system] if system.is_file() else [], notes))
    return files


def electrode_names(files: Iterable[ElectrodesFile]) -> set[str]:
    return {name for file in files for row in file.table.rows if (name := row.text("name"))}


def _read(path: Path, systems: Sequence[Path], notes: Notes) -> ElectrodesFile:
    system = {key: value for file in systems for key, value in read_json(file, notes).items()}
    declared = str(system.get("iEEGCoordinateSystem") or "Other")
    space = (
        entities_of(path.name).get("space") if declared.lower() in ("other", "n/a") else declared
    )
    if (space or "other").lower() == "other" and SURFACE_RAS.search(str(system.get(_DESCRIPTION))):
        space = "fsnative"
    unit = str(system.get("iEEGCoordinateUnits") or "n/a")
    named = system.get("IntendedFor") or []
    images = tuple(str(n) for n in (named if isinstance(named, list) else [named]) if n != "n/a")
    table = read_text_table(path, "name", notes, MAX_CHANNELS)
    return ElectrodesFile(table, space, None if unit.lower() == "n/a" else unit, images)


def _meant(recording: Recording, ending: str, notes: Notes) -> dict[str | None, list[Path]]:
    """By space: the files that BIDS inheritance gives, or else the session's only other one."""
    meant = _by_space(recording.sidecars(ending, free=("space",)))
    for space, paths in _by_space(recording.sidecars_of_session(ending)).items():
        if space in meant:
            continue
        # A word such as "old" in a name sets the file aside.
        proper = [path for path in paths if name_parts(path.name) == entities_of(path.name)]
        fitting = [path for path in proper if not _contradicts(path, recording)] or proper
        if len({path.read_bytes() if path.is_file() else path for path in fitting}) == 1:
            meant[space] = fitting[-1:]
            notes.inferred(
                f"{fitting[-1].name} was used, though its entities are not the signal's."
            )
        else:
            notes.warning(
                f"Not used, as no name among them shows that it is meant for {recording.stem}: "
                f"{some(path.name for path in paths)}."
            )
    if not meant and (others := recording.sidecars_elsewhere(ending)):
        notes.warning(
            "Not used, as another session or folder may describe another implantation: "
            f"{some(path.name for path in others)}. If it is the same, put a copy in "
            f"sub-{recording.entities['sub']}/, with no session in its name."
        )
    return meant


def _contradicts(path: Path, recording: Recording) -> bool:
    own = recording.entities
    return any(own.get(key, label) != label for key, label in entities_of(path.name).items())


def _by_space(paths: Iterable[Path]) -> dict[str | None, list[Path]]:
    grouped = defaultdict(list)
    for path in paths:
        grouped[entities_of(path.name).get("space", "").lower() or None].append(path)
    return dict(grouped)
