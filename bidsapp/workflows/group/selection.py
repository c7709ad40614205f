"""Which recordings are pooled, and whether they may be."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from bidsapp.core.errors import BadDataError, MissingInputError
from bidsapp.core.notes import Notes, some
from bidsapp.derivatives import names
from bidsapp.derivatives.dataset import check_readable
from bidsapp.derivatives.reading import StoredRecording, list_recordings
from bidsapp.workflows.config import Config

# The other sections adapt to a lab's hardware and files, and may rightly differ.
_DEFINING_SECTIONS = ("montage",)
_HARMLESS = {"basis_profile_curves", "atlases", "fs_subjects_dir", "transform"}


def pooled_datasets(output: Path, config: Config) -> dict[str, Path]:
    """The derivative datasets by name. The output's own has the empty one."""
    datasets = {"": output}
    for folder in config.group.pool:
        if folder.resolve() not in (known.resolve() for known in datasets.values()):
            check_readable(folder)
            name = re.sub(r"[^A-Za-z0-9]", "", folder.resolve().name)
            datasets[name if name not in (*datasets, "raw") else f"{name}{len(datasets)}"] = folder
    return datasets


def usable_recordings(
    output: Path, config: Config, expected_subjects: Collection[str], notes: Notes
) -> list[StoredRecording]:
    found = [
        replace(stored, dataset=name)
        for name, folder in pooled_datasets(output, config).items()
        for stored in list_recordings(folder, read_only=bool(name))
        if config.filters.accepts(stored.entities)
    ]
    usable: list[StoredRecording] = []
    by_content: dict[bytes, list[StoredRecording]] = defaultdict(list)
    for stored in found:
        if stored.status != "complete":
            tell = notes.warning if stored.status == "failed" else notes.skipped
            tell(f"{stored.name} {stored.status}: {stored.reason}")
            continue
        if stored.later_failure:
            notes.warning(
                f"{stored.name} has earlier results; its last run failed: {stored.later_failure}"
            )
        twins = by_content[_content(stored)]
        if twin := next((t for t in twins if t.entities["sub"] == stored.entities["sub"]), None):
            notes.warning(f"{stored.name} duplicates {twin.name}, and is left out.")
            continue
        if twins:
            notes.warning(
                f"{stored.name} duplicates {twins[0].name} under another subject's label. Both are "
                "pooled: remove the wrong one."
            )
        twins.append(stored)
        usable.append(stored)
    if not usable:
        raise MissingInputError(
            f"{output} holds no results to pool. Run the participant level first."
        )
    expected = {s for s in expected_subjects if config.filters.accepts({"sub": s})}
    missing = expected - {stored.subject for stored in usable}
    missing |= set(config.filters.subjects) - {stored.entities["sub"] for stored in usable}
    if missing:
        notes.warning(f"No results for the subjects {some(missing, most=len(missing))}.")
    _compare_parameters(usable, config, notes)
    return usable


def _content(stored: StoredRecording) -> bytes:
    """The same pulses with the same signal features are one recording filed twice."""
    digest = hashlib.sha256()
    for suffix in ("events", "channels"):
        digest.update(
            (
                stored.folder / names.file_name(stored.stem, names.OWN_DESC, suffix, ".tsv")
            ).read_bytes()
        )
    return digest.digest()


def differing_parameters(
    recordings: Sequence[StoredRecording],
) -> dict[tuple[str, str], dict[str, str]]:
    """By section and key, each value with a recording that has it."""
    variants: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for stored in recordings:
        for section, values in stored.parameters.items():
            for key in values.keys() - _HARMLESS:
                variants[section, key].setdefault(
                    json.dumps(values[key], sort_keys=True), stored.name
                )
    return {setting: seen for setting, seen in sorted(variants.items()) if len(seen) > 1}


def _compare_parameters(
    recordings: Sequence[StoredRecording], config: Config, notes: Notes
) -> None:
    differing = differing_parameters(recordings)
    for (section, key), seen in differing.items():
        if (
            section in (*_DEFINING_SECTIONS, *config.selected_methods)
            and not config.group.allow_mixed_parameters
        ):
            examples = " but ".join(f"{value} in {name}" for value, name in list(seen.items())[:2])
            raise BadDataError(
                f"These results cannot be pooled: {section}.{key} is {examples}. Run the "
                "participant "
                "level again with one setting, or set [group] allow_mixed_parameters."
            )
    if differing:
        notes.warning(f"The pooled recordings differ in {some(map('.'.join, differing))}.")
