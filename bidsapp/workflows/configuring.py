"""The configuration file, and the flags that override it."""

import difflib
import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bidsapp.anatomy.catalogue import resolve_atlas
from bidsapp.core.errors import BadDataError, NothingSelectedError, UsageError
from bidsapp.core.notes import Notes
from bidsapp.inputs.tables import column_key
from bidsapp.inputs.text import read_text
from bidsapp.workflows.config import Config

TOP_FLAGS = (
    "participants",
    "sessions",
    "tasks",
    "runs",
    "methods",
    "montages",
    "entities",
    "paper",
)
_LABEL_FLAGS = TOP_FLAGS[:4]
_NO_PATHS = ("stratify_by", "exclude_seizure_onset", "contrast", "trend")
# Settings that are paths, or that a flag of the same name sets.
SECTION_FLAGS = {
    "anatomy": ("atlases", "fs_subjects_dir", "transform", "t1w"),
    "bad_channels": ("classifier",),
    "cluster": ("scheduler", "scratch"),
    "group": (
        *("pool", "reviews", "tractogram", "reference_matrix", "reference_labels"),
        *_NO_PATHS,
    ),
}
_NO_EVENTS_COLUMNS = ("task", "session", "ses", "acquisition", "acq", "run", "current_ma")


def load_config(
    source: Config | Mapping[str, Any] | Path | None, flags: Mapping[str, Any], notes: Notes
) -> Config:
    """The settings of a TOML file, or given as they are, with the `flags` that are set.

    Paths in a file count from the file's folder. All are made absolute.
    """
    flags = {name: value for name, value in flags.items() if value}
    top = {name: flags[name] for name in TOP_FLAGS if name in flags}
    top |= {name: _labels(top[name], notes) for name in _LABEL_FLAGS if name in top}
    if isinstance(source, Config) and "paper" in flags:
        source = source.model_dump(exclude_defaults=True)
    content = validated({**settings_of(source, notes), **top}).model_dump()
    for section, keys in SECTION_FLAGS.items():
        for key in keys:
            folder = source.parent if isinstance(source, Path) and key not in flags else Path()
            content[section][key] = _resolved(key, flags.get(key, content[section][key]), folder)
    conditions = *content["inputs"]["condition_columns"], *content["group"]["contrast"][:1]
    columns = dict.fromkeys(map(column_key, conditions))
    content["inputs"]["condition_columns"] = [c for c in columns if c not in _NO_EVENTS_COLUMNS]
    return validated(content)


def _labels(given: Sequence[str], notes: Notes) -> list[str]:
    """A file stands for the labels that begin its lines, as in participants.tsv."""
    labels = []
    for text in given:
        if not os.path.isfile(text):
            labels.append(text)
            continue
        lines = filter(None, map(str.split, read_text(Path(text), notes).splitlines()))
        listed = [words[0] for words in lines if not words[0].endswith("_id")]
        if not listed:
            raise NothingSelectedError(f"{text} lists no label.")
        notes.inferred(f"{len(listed)} labels were read from the file {Path(text).name}.")
        labels += listed
    return labels


def settings_of(
    source: Config | Mapping[str, Any] | Path | None, notes: Notes
) -> Mapping[str, Any]:
    if isinstance(source, Config):
        return source.model_dump()
    if not isinstance(source, Path):
        return source or {}
    try:
        return tomllib.loads(read_text(source, notes))
    except (tomllib.TOMLDecodeError, BadDataError, RecursionError) as error:
        raise UsageError(f"{source.name} is not TOML: {error}") from error


def _resolved(key: str, value: Any, folder: Path) -> Any:
    if value is None or key in (*_NO_PATHS, "scheduler"):
        return value
    if isinstance(value, list | tuple):
        return [_resolved(key, item, folder) for item in value]
    return resolve_atlas(str(value), folder) if key == "atlases" else (folder / value).absolute()


def as_toml(config: Config) -> str:
    """A file that gives this configuration again."""
    return "\n".join(_toml_lines(config.model_dump(mode="json", exclude_none=True), "")) + "\n"


def _toml_lines(section: Mapping[str, Any], prefix: str) -> list[str]:
    # JSON's numbers, strings, booleans and lists are TOML's too.
    lines = [
        f"{key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)} = "
        f"{json.dumps(value, ensure_ascii=False)}"
        for key, value in section.items()
        if not isinstance(value, dict)
    ]
    for key, value in section.items():
        if isinstance(value, dict) and value:
            lines += ["", f"[{prefix}{key}]", *_toml_lines(value, f"{prefix}{key}.")]
    return lines


def validated(content: Mapping[str, Any]) -> Config:
    try:
        return Config.model_validate(content)
    except ValidationError as error:
        raise UsageError("\n".join(map(_problem, error.errors()))) from error


def _problem(error: Mapping[str, Any]) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    if isinstance(cause := error.get("ctx", {}).get("error"), UsageError):
        return str(cause)
    if error["type"] != "extra_forbidden":
        given = "" if isinstance(error["input"], dict) else f" = {error['input']!r}"
        return f"{key}{given}: {error['msg']}."
    known = _keys(Config().model_dump())
    moved = [name for name in known if name.rpartition(".")[2] == error["loc"][-1]]
    close = moved or difflib.get_close_matches(key, known, n=1, cutoff=0.4)
    return f"Unknown setting {key}." + (f" Did you mean {' or '.join(close)}?" if close else "")


def _keys(section: Mapping[str, Any]) -> list[str]:
    nested = ((key, value) for key, value in section.items() if isinstance(value, dict))
    return [*section, *(f"{key}.{inner}" for key, value in nested for inner in _keys(value))]
