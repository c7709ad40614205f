"""Recordings that a run passes over, each with the reason."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from bidsapp.core.entities import entities_of
from bidsapp.core.errors import StimconnError
from bidsapp.core.notes import Notes
from bidsapp.inputs.channels.records import read_channels
from bidsapp.inputs.dataset.layout import SIGNAL_EXTENSIONS, Recording, is_recording, name_parts
from bidsapp.inputs.dataset.sidecars import read_channel_table

_OTHER_FORMATS = (
    ".fif",
    ".trc",
    ".e",
    ".mef",
    ".mat",
    ".npy",
    ".h5",
    ".ns3",
    ".ns5",
    ".gz",
    ".zip",
)
_HEADERS = {".eeg": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_READABLE = (*SIGNAL_EXTENSIONS, ".bdf")


def unread_recordings(root: Path) -> list[tuple[Path, dict[str, str], str]]:
    """Files that look like recordings and are not read, with their entities and the reason."""
    found = []
    for subject in sorted(filter(Path.is_dir, root.glob("sub-*"))):
        sessions = [subject, *subject.glob("ses-*")]
        for folder in (f for s in sessions for f in (s, s / "ieeg", s / "iEEG", s / "eeg")):
            paths = sorted(folder.glob("[!.]*"))
            names = {path.name.lower() for path in paths}
            found += [
                (path, {"sub": subject.name[4:], **entities_of(path.name)}, reason)
                for path in paths
                if (reason := _why_unread(path, names))
            ]
    return found


def _why_unread(path: Path, beside: set[str]) -> str | None:
    extension, in_place = path.suffix.lower(), path.parent.name == "ieeg"
    if extension in _READABLE:
        if path.parent.name == "eeg" and not is_recording(path):
            return "it is filed as scalp EEG; intracranial recordings are ieeg/*_ieeg files"
        if not in_place:
            return "it is not in a folder named ieeg"
        if not (is_recording(path) and path.name.startswith("sub-")):
            return f"its name does not start with sub- and end in _ieeg{extension}"
    elif in_place and path.name.lower().partition(".")[0].endswith("_ieeg"):
        if (
            extension in _HEADERS
            and path.with_suffix(_HEADERS[extension]).name.lower() not in beside
        ):
            return f"there is no {_HEADERS[extension]} header beside it"
        if extension in _OTHER_FORMATS:
            return "its format is none of BrainVision, EDF, BDF, EEGLAB, MEF3 and NWB"
        if extension == ".json" and "task-" in path.name and _lacks_signal(path, beside):
            return "it describes a recording whose signal file is not there"
    return None


def _lacks_signal(sidecar: Path, beside: set[str]) -> bool:
    own = set(sidecar.stem.lower().split("_"))
    stem = sidecar.stem.lower()
    if any(stem + extension in beside for extension in _READABLE):
        return False
    signals = (name for name in beside if not name.endswith((".json", ".tsv")))
    return not any(own <= set(name.partition(".")[0].split("_")) for name in signals)


def redundant_recordings(recordings: Sequence[Recording]) -> dict[Path, str]:
    """Signal files that repeat another's stimulations, with the reason to skip each.

    Recordings that differ only in ``acq`` or format, and have the same events, are one recording
    stored twice. The referential one is kept, as any montage can be made from it.
    """
    siblings, copies = defaultdict(list), defaultdict(list)
    for recording in recordings:
        parts = name_parts(recording.path.name)
        siblings[tuple(item for item in parts.items() if item[0] != "acq")].append(recording)
    for shared, group in siblings.items():
        is_montage = any(_is_called_bipolar(recording) for recording in group)
        for recording in group if len(group) > 1 else ():
            for events in recording.sidecars("events.tsv")[-1:]:
                # Two amplifiers' files also have equal events, but other contacts.
                copies[shared, _digest(events) if is_montage else events].append(recording)
    reasons = {}
    for sharing in (sharing for sharing in copies.values() if len(sharing) > 1):
        kept, *others = sorted(sharing, key=lambda r: (_share_bipolar(r), _is_called_bipolar(r)))
        for other in others:
            reasons[other.path] = f"{kept.path.name} holds the same stimulations"
    return reasons


def _digest(path: Path) -> str | Path:
    if not path.is_file():
        return path
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_called_bipolar(recording: Recording) -> bool:
    return recording.entities.get("acq", "").lower().startswith("bip")


def _share_bipolar(recording: Recording) -> float:
    with suppress(StimconnError):
        channels, _ = read_channels(read_channel_table(recording, Notes()), None, (), Notes())
        if channels:
            return sum(len(channel.contacts) == 2 for channel in channels) / len(channels)
    return 1.0
