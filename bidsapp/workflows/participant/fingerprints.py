"""Digests that tell whether earlier results are up to date."""

import hashlib
import json
from pathlib import Path
from typing import Any

from bidsapp import __version__
from bidsapp.anatomy.catalogue import files_of_atlas
from bidsapp.anatomy.native import native_files
from bidsapp.inputs.layout import Recording
from bidsapp.inputs.signals.opening import signal_files
from bidsapp.workflows.config import Config

_SHARED_SECTIONS = {
    "inputs",
    "blocks",
    "pulses",
    "artifact",
    "bad_channels",
    "montage",
    "spikes",
    "anatomy",
}


def shared_parameters(config: Config) -> dict[str, Any]:
    """The settings that every method's results depend on."""
    return config.model_dump(mode="json", include=_SHARED_SECTIONS)


def recording_fingerprint(recording: Recording, config: Config) -> str:
    small = [
        *recording.source_files(),
        *(path for atlas in config.anatomy.atlases for path in files_of_atlas(atlas)),
        *native_files(recording.entities, config.anatomy),
        *filter(None, [config.bad_channels.classifier]),
    ]
    # Signals are too large to read for this, so their size and time of change stand for them.
    stats = [(path.name, path.stat()) for path in signal_files(recording.path)]
    return _digest(
        __version__,
        shared_parameters(config),
        [(path.name, _file_digest(path)) for path in small if path.is_file()],
        [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats],
    )


def method_fingerprint(name: str, config: Config) -> str:
    return _digest(config.montages, getattr(config, name).model_dump(mode="json"))


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(*content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
