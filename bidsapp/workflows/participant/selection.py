"""Which recordings a run analyses."""

from pathlib import Path

from bidsapp.core.errors import InvalidDatasetError, MissingInputError, NothingSelectedError
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.description import redundant_recordings
from bidsapp.inputs.layout import Filters, Recording, find_recordings
from bidsapp.workflows.config import Config


def select_recordings(root: Path, config: Config, notes: Notes) -> list[Recording]:
    """The recordings that the filters select, each once."""
    if not root.is_dir():
        raise MissingInputError(f"{root} is not a folder.")
    everything = find_recordings(root, Filters())
    if not everything:
        raise InvalidDatasetError(f"{root} holds no iEEG recording (sub-*/[ses-*/]ieeg/*_ieeg.*).")
    selected = [recording for recording in everything if config.selects(recording.entities)]
    subjects = {recording.entities["sub"] for recording in everything}
    if not selected:
        raise NothingSelectedError(f"No recording matches the filters. Subjects: {some(subjects)}.")
    if unknown := set(config.filters.subjects) - subjects:
        notes.warning(f"No recordings for the participants {some(unknown)}.")
    redundant = redundant_recordings(selected)
    for path, reason in redundant.items():
        notes.skipped(f"{path.name}: {reason}.")
    return [recording for recording in selected if recording.path not in redundant]
