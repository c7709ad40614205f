"""The entities in a BIDS file name."""

import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path


def entities_of(name: str) -> dict[str, str]:
    """The labels by their short keys, such as ``sub``; also those of keys that BIDS lacks."""
    return dict(_parsed(name))


@cache
def _parsed(name: str) -> tuple[tuple[str, str], ...]:
    from mne_bids import get_entities_from_fname
    from mne_bids.config import ALLOWED_PATH_ENTITIES_SHORT

    short = {long: key for key, long in ALLOWED_PATH_ENTITIES_SHORT.items()}
    with warnings.catch_warnings():
        # Faults of naming are the validator's to report.
        warnings.simplefilter("ignore")
        found = get_entities_from_fname(name, on_error="ignore", verbose="error")
    keys = {short.get(key, key) for key, label in found.items() if label is not None}
    # mne-bids ends a label at a hyphen or a dot, which would make task-a-b and task-a-c one task.
    *parts, last = name.split("_")
    pairs = (part.partition("-")[::2] for part in (*parts, last.partition(".")[0]))
    return tuple((key, label) for key, label in pairs if key in keys and label)


def filled(pattern: Path, entities: Mapping[str, str]) -> Path:
    """With a recording's labels in place of ``{subject}`` and ``{session}``."""
    text = str(pattern).replace("{subject}", entities["sub"])
    return Path(text.replace("{session}", entities.get("ses", "")))
