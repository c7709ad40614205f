"""All that the sidecars, and the signal's header, say of one recording."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bidsapp.core.errors import BadDataError, StimconnError
from bidsapp.core.implant import Channel, Implant
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Signal
from bidsapp.core.stimulation import BadInterval, Stimulation
from bidsapp.inputs.channels import read_channels
from bidsapp.inputs.electrodes import build_implant, electrode_names
from bidsapp.inputs.event_rows import bad_intervals
from bidsapp.inputs.events import read_stimulations
from bidsapp.inputs.exclusions import exclude_stimulations
from bidsapp.inputs.layout import Recording, name_parts
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.sidecars import Sidecars, read_channel_table, read_sidecars
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.inputs.signals.windows import MAX_RATE_HZ
from bidsapp.inputs.sites import ContactNames

_RATE_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Description:
    """`stimulations` has every stimulation row, by onset, the excluded ones too."""

    channels: tuple[Channel, ...]
    implant: Implant
    stimulations: tuple[Stimulation, ...]
    bad_intervals: tuple[BadInterval, ...]
    mains_hz: float | None


def describe_recording(
    recording: Recording, parameters: InputParameters, notes: Notes, signal: Signal | None = None
) -> Description:
    """Read the sidecars. Where they contradict `signal`, its header wins."""
    return describe(read_sidecars(recording, notes), parameters, notes, signal)


def describe(
    sidecars: Sidecars, parameters: InputParameters, notes: Notes, signal: Signal | None = None
) -> Description:
    metadata = sidecars.metadata
    rate_hz = metadata.sampling_rate_hz
    if signal is not None:
        if rate_hz and abs(rate_hz / signal.sampling_rate_hz - 1) > _RATE_TOLERANCE:
            notes.warning(
                f"The signal's header says {signal.sampling_rate_hz:.7g} Hz and ieeg.json says "
                f"{rate_hz:.7g} Hz. The header's rate is used."
            )
        rate_hz = signal.sampling_rate_hz
    if rate_hz and rate_hz > MAX_RATE_HZ:
        raise BadDataError(f"ieeg.json says {rate_hz:g} Hz, over the limit of {MAX_RATE_HZ} Hz.")
    electrodes = sidecars.electrodes
    in_electrodes = electrode_names(electrodes)
    channels, channel_rows = read_channels(
        sidecars.channels,
        signal.channel_names if signal else None,
        in_electrodes,
        notes,
    )
    recorded = {c: channel_rows.get(channel.name) for channel in channels for c in channel.contacts}
    stimulations: Sequence[Stimulation] = ()
    intervals: Sequence[BadInterval] = ()
    if events := sidecars.events:
        # A name in electrodes.tsv that only respells a channel's is no contact of its own.
        respelt = ContactNames(recorded, notes)
        unrecorded = (name for name in in_electrodes if respelt.match(name) is None)
        contacts = ContactNames((*recorded, *unrecorded), notes)
        definitions = sidecars.event_definitions
        intervals = bad_intervals(events, ContactNames((c.name for c in channels), notes), notes)
        stimulations = exclude_stimulations(
            read_stimulations(events, definitions, metadata, contacts, rate_hz, parameters, notes),
            intervals,
            {c.contacts[0] for c in channels if c.bad and len(c.contacts) == 1},
            parameters,
            notes,
        )
    stimulated = {contact: None for s in stimulations if s.site for contact in s.site.contacts}
    implant = build_implant(
        electrodes,
        {**stimulated, **recorded},
        metadata,
        parameters.label_column,
        notes,
        parameters.spike_rate_column,
    )
    return Description(channels, implant, tuple(stimulations), tuple(intervals), metadata.mains_hz)


@contextmanager
def open_recording(
    recording: Recording, parameters: InputParameters, notes: Notes
) -> Iterator[tuple[Description, Signal]]:
    sidecars = read_sidecars(recording, notes)
    rows = sidecars.channels.rows if sidecars.channels else ()
    units = {name: row.text("units") or "" for row in rows if (name := row.text("name"))}
    with closing(open_signal(recording.path, units, sidecars.metadata.epoch_s, notes)) as signal:
        yield describe(sidecars, parameters, notes, signal), signal


def redundant_recordings(recordings: Sequence[Recording]) -> dict[Path, str]:
    """Signal files that repeat another's stimulations, with the reason to skip each.

    Recordings that differ only in ``acq`` or format and share an events file are one recording
    stored twice. The referential one is kept, as any montage can be made from it.
    """
    twins = defaultdict(list)
    for recording in recordings:
        shared = tuple(item for item in name_parts(recording.path.name).items() if item[0] != "acq")
        events = recording.sidecars("events.tsv")
        if events:
            twins[shared, events[-1]].append(recording)
    reasons = {}
    for sharing in twins.values():
        if len(sharing) > 1:
            kept, *others = sorted(sharing, key=_share_bipolar)
            for other in others:
                reasons[other.path] = f"{kept.path.name} holds the same stimulations"
    return reasons


def _share_bipolar(recording: Recording) -> float:
    with suppress(StimconnError):
        channels, _ = read_channels(read_channel_table(recording, Notes()), None, (), Notes())
        if channels:
            return sum(len(channel.contacts) == 2 for channel in channels) / len(channels)
    return 1.0
