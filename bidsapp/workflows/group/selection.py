"""Which recordings are pooled, and whether they may be."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bidsapp.core.errors import BadDataError, MissingInputError
from bidsapp.core.notes import Notes, some
from bidsapp.derivatives.dataset import check_readable
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.reading import StoredRecording, list_recordings
from bidsapp.inputs.dataset.layout import Filters, find_recordings
from bidsapp.methods.registry import methods
from bidsapp.workflows.config import Config

# The other sections adapt to a lab's hardware and files, and may rightly differ.
_DEFINING_SECTIONS = ("montage",)
_RELABELLED = {"atlases", "fs_subjects_dir", "transform"}


@dataclass(frozen=True, eq=False)
class Selection:
    """`datasets` are by name; the output's own has the empty one. `differing` names settings.

    `noted` are the recordings that gave no method a result, and still have their remarks.
    """

    datasets: dict[str, Path]
    recordings: list[StoredRecording]
    differing: list[str]
    noted: list[StoredRecording]


def select_results(bids: Path, output: Path, config: Config, notes: Notes) -> Selection:
    datasets = _datasets(output, config)
    found = [
        replace(stored, dataset=name)
        for name, folder in datasets.items()
        for stored in list_recordings(folder, read_only=bool(name))
        if config.selects(stored.entities)
    ]
    if not (usable := _complete_and_distinct(found, notes)):
        raise MissingInputError(
            f"{output} holds no results to pool. Run the participant level first."
        )
    _name_absent(usable, bids, config, notes)
    skipped = (s for s in found if s.status == "skipped" and s.has_table(OWN_DESC, "remarks"))
    noted = [s for s in skipped if s.table(OWN_DESC, "remarks").meaning.notna().any()]
    return Selection(datasets, usable, _compare_parameters(usable, config, notes), noted)


def _datasets(output: Path, config: Config) -> dict[str, Path]:
    datasets = {"": output}
    for folder in config.group.pool:
        if folder.resolve() not in (known.resolve() for known in datasets.values()):
            check_readable(folder)
            name = re.sub(r"[^A-Za-z0-9]", "", folder.resolve().name)
            datasets[name if name not in (*datasets, "raw") else f"{name}{len(datasets)}"] = folder
    return datasets


def _complete_and_distinct(found: Sequence[StoredRecording], notes: Notes) -> list[StoredRecording]:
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
        copies = by_content[stored.content_digest()]
        if copy := next((t for t in copies if t.entities["sub"] == stored.entities["sub"]), None):
            notes.warning(f"{stored.name} duplicates {copy.name}, and is left out.")
            continue
        if copies:
            notes.warning(
                f"{stored.name} duplicates {copies[0].name} under another subject's label. Both "
                "are pooled: remove the wrong one."
            )
        copies.append(stored)
        usable.append(stored)
    return usable


def _name_absent(
    usable: Sequence[StoredRecording], bids: Path, config: Config, notes: Notes
) -> None:
    in_input = {recording.entities["sub"] for recording in find_recordings(bids, Filters())}
    expected = {s for s in in_input if config.filters.accepts({"sub": s})}
    missing = expected - {stored.subject for stored in usable}
    missing |= set(config.filters.subjects) - {stored.entities["sub"] for stored in usable}
    if missing:
        notes.warning(f"No results for the subjects {some(missing, most=len(missing))}.")
    if earlier := {stored.subject for stored in usable if stored.predates_tail_removal}:
        notes.warning(
            f"The results of the subjects {some(earlier)} are from a release that left artifact "
            "tails in, and have no N1 or N2. Run the participant level again for them."
        )
    if absent := {method for stored in usable for method in stored.methods} - methods().keys():
        notes.skipped(f"Results of {some(absent)} are not pooled: no such method is installed.")


def _differing_parameters(
    recordings: Sequence[StoredRecording],
) -> dict[tuple[str, str], dict[str, str]]:
    """By section and key, each value with a recording that has it."""
    variants: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for stored in recordings:
        for section, values in stored.parameters.items():
            harmless = methods()[section].pooling.harmless if section in methods() else ()
            for key in values.keys() - {*_RELABELLED, *harmless}:
                variants[section, key].setdefault(
                    json.dumps(values[key], sort_keys=True), stored.name
                )
    return {setting: seen for setting, seen in sorted(variants.items()) if len(seen) > 1}


def _compare_parameters(
    recordings: Sequence[StoredRecording], config: Config, notes: Notes
) -> list[str]:
    differing = _differing_parameters(recordings)
    for (section, key), seen in differing.items():
        if (
            section in (*_DEFINING_SECTIONS, *config.pooled_methods)
            and not config.group.allow_mixed_parameters
        ):
            examples = " but ".join(f"{value} in {name}" for value, name in list(seen.items())[:2])
            raise BadDataError(
                f"These results cannot be pooled: {section}.{key} is {examples}. Run the "
                "participant "
                "level again with one setting, or set [group] allow_mixed_parameters."
            )
    settings = [f"{section}.{key}" for section, key in differing]
    if settings:
        notes.warning(f"The pooled recordings differ in {some(settings)}.")
    return settings
