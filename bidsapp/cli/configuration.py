"""The configuration file, and the flags that override it."""

import argparse
import difflib
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bidsapp.anatomy.catalogue import resolve_atlas
from bidsapp.core.errors import BadDataError, UsageError
from bidsapp.core.notes import Notes
from bidsapp.inputs.text import read_text
from bidsapp.workflows.config import Config

_LIST_FLAGS = ("participants", "sessions", "tasks", "runs", "methods", "montages")
# Settings that are paths, or that a flag of the same name sets.
_SECTION_KEYS = {
    "anatomy": ("atlases", "fs_subjects_dir", "transform"),
    "bad_channels": ("classifier",),
    "cluster": ("scheduler", "scratch"),
    "group": (
        *("pool", "reviews", "tractogram", "reference_matrix", "reference_labels"),
        *("stratify_by", "exclude_seizure_onset"),
    ),
}


def load_config(arguments: argparse.Namespace, notes: Notes) -> Config:
    """Paths in a file count from the file's folder, and are made absolute."""
    content: dict[str, Any] = {}
    if arguments.config is not None:
        try:
            content = tomllib.loads(read_text(arguments.config, notes))
        except (tomllib.TOMLDecodeError, BadDataError, RecursionError) as error:
            raise UsageError(f"{arguments.config.name} is not TOML: {error}") from error
    flags = {name: value for name, value in vars(arguments).items() if value}
    content = _validated(
        content | {name: flags[name] for name in _LIST_FLAGS if name in flags}
    ).model_dump()
    for section, keys in _SECTION_KEYS.items():
        for key in keys:
            value = flags.get(key, content[section][key])
            folder = arguments.config.parent if arguments.config and key not in flags else Path()
            content[section][key] = _resolved(key, value, folder)
    return _validated(content)


def _resolved(key: str, value: Any, folder: Path) -> Any:
    if value is None or key in ("stratify_by", "exclude_seizure_onset", "scheduler"):
        return value
    if isinstance(value, list | tuple):
        return [_resolved(key, item, folder) for item in value]
    return resolve_atlas(value, folder) if key == "atlases" else (folder / value).absolute()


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


def _validated(content: Mapping[str, Any]) -> Config:
    try:
        return Config.model_validate(content)
    except ValidationError as error:
        raise UsageError("\n".join(map(_problem, error.errors()))) from error


def _problem(error: Mapping[str, Any]) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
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
