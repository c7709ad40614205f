"""Which recordings a run analyses."""

from collections import defaultdict
from pathlib import Path

from bidsapp.core.errors import InvalidDatasetError, MissingInputError, NothingSelectedError
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.dataset.layout import Filters, Recording, find_recordings
from bidsapp.inputs.dataset.unread import redundant_recordings, unread_recordings
from bidsapp.workflows.config import Config


def select_recordings(root: Path, config: Config, notes: Notes) -> list[Recording]:
    """The recordings that the filters select, each once."""
    if not root.is_dir():
        raise MissingInputError(f"{root} is not a folder.")
    everything = find_recordings(root, Filters())
    unread = _unread(root, config)
    if not everything:
        nothing = f"{root} holds no iEEG recording (sub-*/[ses-*/]ieeg/*_ieeg.*)."
        raise InvalidDatasetError(" ".join([nothing, *unread]))
    for message in unread:
        notes.warning(message)
    selected = [recording for recording in everything if config.selects(recording.entities)]
    subjects = {recording.entities["sub"] for recording in everything}
    if not selected:
        nothing = f"No recording matches the filters. Subjects: {some(subjects)}."
        raise NothingSelectedError(" ".join([nothing, *unread]))
    if unknown := set(config.filters.subjects) - subjects:
        notes.warning(f"No recordings for the participants {some(unknown)}.")
    redundant = redundant_recordings(selected)
    for path, reason in redundant.items():
        notes.skipped(f"{path.name}: {reason}.")
    return [recording for recording in selected if recording.path not in redundant]


def _unread(root: Path, config: Config) -> list[str]:
    by_reason = defaultdict(list)
    for path, entities, reason in unread_recordings(root):
        if config.selects(entities):
            by_reason[reason].append(path.name)
    return [f"Not read, as {reason}: {some(names)}." for reason, names in by_reason.items()]
