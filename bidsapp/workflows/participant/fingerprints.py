"""Digests that tell whether earlier results are up to date."""

from bidsapp import __version__
from bidsapp.anatomy.catalogue import files_of_atlas
from bidsapp.anatomy.native import given_sources
from bidsapp.core.parameters import StoredSettings
from bidsapp.execution.freshness import contents, digest, stamps
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.signals.opening import signal_files
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.anatomy import candidate_files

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


def shared_parameters(config: Config) -> StoredSettings:
    """The settings that every method's results depend on."""
    return config.model_dump(mode="json", include=_SHARED_SECTIONS, exclude={"inputs": {"phrases"}})


def recording_fingerprint(recording: Recording, config: Config) -> str:
    small = [
        *recording.source_files(),
        *(path for atlas in config.anatomy.atlases for path in files_of_atlas(atlas)),
        *given_sources(recording.entities, config.anatomy).files(),
        *filter(None, [config.bad_channels.classifier]),
    ]
    signals = stamps([*signal_files(recording.path), *candidate_files(recording, config)])
    return digest(
        __version__, shared_parameters(config), config.inputs.phrases, contents(small), signals
    )


def method_fingerprint(method: AnyMethod, config: Config) -> str:
    return digest(config.montages, config.of(method).model_dump(mode="json"))
