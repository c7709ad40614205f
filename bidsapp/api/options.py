"""From Python's keywords to what the command line would give."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from bidsapp.core.errors import unknown
from bidsapp.core.notes import Notes
from bidsapp.methods.registry import methods
from bidsapp.workflows.config import Config
from bidsapp.workflows.configuring import SECTION_FLAGS, TOP_FLAGS, load_config, settings_of

Settings = Config | Mapping[str, Any] | str | PathLike[str] | None
_FLAG_SPELLINGS = {
    "participant_label": "participants",
    "subject_label": "participants",
    "subject": "participants",
    "session_label": "sessions",
    "session": "sessions",
    "task": "tasks",
    "run": "runs",
    "montage": "montages",
    "atlas": "atlases",
}
_LISTS = {*TOP_FLAGS, "atlases", "pool", "reviews", "stratify_by", "contrast", "trend"} - {
    "entities",
    "paper",
}


def configured(config: Settings, options: Mapping[str, Any], notes: Notes) -> Config:
    """`options` are flags, or whole sections of the settings. They go before `config`."""
    flag_names = [*TOP_FLAGS, *(key for keys in SECTION_FLAGS.values() for key in keys)]
    section_names = [n for n in (*Config.model_fields, *methods()) if n not in flag_names]
    flags, sections = {}, {}
    for given, value in options.items():
        name = _FLAG_SPELLINGS.get(given, given)
        if name in section_names:
            sections[name] = value
        elif name not in flag_names:
            raise unknown("option", given, [*_FLAG_SPELLINGS, *flag_names, *section_names])
        elif value is not None:
            flags[name] = as_texts(value) if name in _LISTS else value
    source = Path(config) if isinstance(config, str | PathLike) else config
    if sections:
        # A file's paths are settled first, as they count from its folder.
        settings = settings_of(load_config(source, {"paper": flags.get("paper")}, notes), notes)
        changed = {name: {**settings[name], **dict(keys)} for name, keys in sections.items()}
        source = {**settings, **changed}
    return load_config(source, flags, notes)


def as_texts(value: Any) -> list[str]:
    """One value stands for a list of it."""
    return list(map(str, [value] if isinstance(value, str | int | PathLike) else value))
