"""Where each output goes."""

from collections.abc import Mapping
from pathlib import Path

OWN_DESC = "stimconn"
"""The ``desc`` of a recording's files that belong to no one method."""
GROUP_RECORD = f"desc-{OWN_DESC}_record.json"


def recording_folder(output: Path, entities: Mapping[str, str]) -> Path:
    levels = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities]
    return output.joinpath(*levels, "ieeg")


def file_name(stem: str, desc: str, suffix: str, extension: str) -> str:
    return f"{stem}_desc-{desc}_{suffix}{extension}"


def record_name(stem: str) -> str:
    return file_name(stem, OWN_DESC, "record", ".json")


def failure_name(stem: str) -> str:
    return file_name(stem, OWN_DESC, "failure", ".json")


def traces_name(stem: str, method: str) -> str:
    return file_name(stem, method, "traces", ".npz")


def group_desc(method: str, montage: str, is_main: bool) -> str:
    return method if is_main else method + montage.capitalize()


def group_desc_pattern(method: str) -> str:
    """A regular expression for `group_desc` on any montage."""
    return f"{method}(?:[A-Z][a-z]*)?"


def waveforms_name(stem: str, method: str, montage: str) -> str:
    return file_name(stem, method + montage.capitalize(), "ave", ".fif")
