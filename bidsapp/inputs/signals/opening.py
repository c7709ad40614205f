"""Open a recording by the reader of its format."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from bidsapp.core.errors import BadDataError, StimconnError
from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.rates import Expected
from bidsapp.inputs.signals.windows import Source, WindowedSignal
from bidsapp.inputs.text import require_file

_MODULES = {
    ".vhdr": "brainvision",
    ".edf": "edf",
    ".bdf": "edf",
    ".set": "eeglab",
    ".mefd": "mef3",
    ".nwb": "nwb",
}


def open_signal(
    path: Path,
    declared_units: Mapping[str, str],
    epoch_s: float | None,
    notes: Notes,
    expected: Expected | None = None,
) -> WindowedSignal:
    """Open a recording.

    `declared_units` has the rows of channels.tsv, in order. They serve where the header gives no
    known unit, or no names.
    """
    require_file(path)
    module = importlib.import_module(f"{__package__}.{_MODULES[path.suffix.lower()]}")
    try:
        source: Source = module.open_source(path, expected or Expected(), notes)
    except StimconnError:
        raise
    except KeyError as error:
        raise BadDataError(f"{path.name} cannot be read: it has no entry {error}.") from error
    except Exception as error:  # Each format's library has errors of its own.
        raise BadDataError(f"{path.name} cannot be read ({error!r}).") from error
    try:
        if not source.named:
            source = _named_by_table(source, path, list(declared_units), notes)
        signal = WindowedSignal(source, path.name, declared_units, epoch_s, notes)
    except StimconnError:
        source.close()
        raise
    if not source.is_in_memory:
        signal.reopen = partial(open_signal, path, declared_units, epoch_s, Notes(), expected)
    return signal


def _named_by_table(source: Source, path: Path, listed: list[str], notes: Notes) -> Source:
    if not listed or set(source.names) <= set(listed):
        notes.inferred(f"{path.name} does not name its channels, so their numbers stand for names.")
        return source
    if len(listed) != len(source.names):
        raise BadDataError(
            f"{path.name} does not name its {len(source.names)} channels, and channels.tsv lists "
            f"{len(listed)} different names. It must list them all, in the order of the signal."
        )
    notes.inferred(f"{path.name} does not name its channels; channels.tsv does, by their order.")
    return replace(source, names=listed)


def signal_files(path: Path) -> list[Path]:
    """The files that hold a recording."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    extensions = (".eeg", ".vmrk", ".fdt", ".dat", ".EEG", ".VMRK", ".FDT")
    companions = (path.with_suffix(extension) for extension in extensions)
    return [file for file in (path, *companions) if file.exists()]
