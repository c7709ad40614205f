"""All that the sidecars, and the signal's header, say of one recording."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

from bidsapp.core.array_store import ArrayStore
from bidsapp.core.description import Description
from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import Channel
from bidsapp.core.names import lead_and_number
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Signal
from bidsapp.core.stimulation import BadInterval, LooseNote, Stimulation
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.channels.records import BRAIN_TYPES, match_names, read_channels
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.dataset.sidecars import Sidecars, read_sidecars
from bidsapp.inputs.electrodes.files import electrode_names
from bidsapp.inputs.electrodes.implant import build_implant, with_contact_names
from bidsapp.inputs.events.exclusions import exclude_stimulations
from bidsapp.inputs.events.rows import bad_intervals
from bidsapp.inputs.events.stimulations import read_stimulations
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.inputs.signals.rates import Expected
from bidsapp.inputs.signals.windows import MAX_RATE_HZ, WindowedSignal
from bidsapp.inputs.tables import Row

_RATE_TOLERANCE = 1e-5


def describe_recording(
    recording: Recording,
    parameters: InputParameters,
    notes: Notes,
    signal: WindowedSignal | None = None,
) -> Description:
    """Read the sidecars. Where they contradict `signal`, its header wins."""
    return describe(read_sidecars(recording, notes), parameters, notes, signal)


@contextmanager
def open_recording(
    recording: Recording, parameters: InputParameters, notes: Notes, store: ArrayStore | None = None
) -> Iterator[tuple[Description, WindowedSignal]]:
    sidecars = read_sidecars(recording, notes)
    listed = sidecars.channels.rows if sidecars.channels else ()
    rows = {name: row for row in listed if (name := row.text("name"))}
    units = {name: row.text("units") or "" for name, row in rows.items()}
    expected = Expected(sidecars.metadata.sampling_rate_hz, partial(_intracranial, rows), store)
    epoch_s = sidecars.metadata.epoch_s
    with closing(open_signal(recording.path, units, epoch_s, notes, expected)) as signal:
        yield describe(sidecars, parameters, notes, signal), signal


def describe(
    sidecars: Sidecars,
    parameters: InputParameters,
    notes: Notes,
    signal: WindowedSignal | None = None,
) -> Description:
    rate_hz = _rate_hz(sidecars.metadata.sampling_rate_hz, signal, notes)
    channels, channel_rows = read_channels(
        sidecars.channels,
        signal.references if signal else None,
        electrode_names(sidecars.electrodes),
        notes,
        [name for name, n in Counter(signal.channel_names if signal else ()).items() if n > 1],
        sidecars.metadata.bipolar,
    )
    electrodes = with_contact_names(sidecars.electrodes, channels, notes)
    electrodes = [replace(file, space=file.space or parameters.space) for file in electrodes]
    contacts = _contact_names(channels, electrode_names(electrodes), notes)
    stimulations, intervals, loose = _events(
        sidecars, channels, contacts, rate_hz, parameters, notes
    )
    recorded = {c: channel_rows.get(channel.name) for channel in channels for c in channel.contacts}
    stimulated = {contact: None for s in stimulations if s.site for contact in s.site.contacts}
    if recorded:
        _say_unrecorded(stimulations, recorded, notes)
    implant = build_implant(
        electrodes,
        {**stimulated, **recorded},
        sidecars.metadata,
        parameters.label_column,
        notes,
        parameters.spike_rate_column,
    )
    sites = frozenset(frozenset(s.site.contacts) for s in stimulations if s.site)
    return Description(
        channels,
        replace(implant, stimulated=sites),
        stimulations,
        intervals,
        sidecars.metadata.mains_hz,
        signal.gaps if signal else (),
        None if stimulations else _why_unstimulated(sidecars, parameters),
        loose,
    )


def _intracranial(rows: dict[str, Row], stored: Sequence[str]) -> set[str]:
    return {
        name
        for name, listed in match_names(rows, stored).items()
        if (rows[listed].text("type") or "").upper() in BRAIN_TYPES
    }


def _rate_hz(declared_hz: float | None, signal: Signal | None, notes: Notes) -> float | None:
    if signal is None:
        if declared_hz and declared_hz > MAX_RATE_HZ:
            raise BadDataError(
                f"ieeg.json says {declared_hz:g} Hz, over the limit of {MAX_RATE_HZ} Hz."
            )
        return declared_hz
    if declared_hz and abs(declared_hz / signal.sampling_rate_hz - 1) > _RATE_TOLERANCE:
        notes.warning(
            f"The signal's header says {signal.sampling_rate_hz:.7g} Hz and ieeg.json says "
            f"{declared_hz:.7g} Hz. The header's rate is used."
        )
    return signal.sampling_rate_hz


def _contact_names(
    channels: Sequence[Channel], in_electrodes: Collection[str], notes: Notes
) -> ContactNames:
    recorded = ContactNames((c for channel in channels for c in channel.contacts), notes)
    # A name in electrodes.tsv that only respells a channel's is no contact of its own.
    unrecorded = (name for name in in_electrodes if recorded.match(name) is None)
    # In the events, A1-G2 is a pair, even where it is the name of A1's channel too.
    aliases = {
        channel.name: channel.contacts[0]
        for channel in channels
        if len(channel.contacts) == 1 and channel.reference not in (*recorded.names, *in_electrodes)
    }
    return ContactNames((*recorded.names, *unrecorded), notes, aliases)


def _events(
    sidecars: Sidecars,
    channels: Sequence[Channel],
    contacts: ContactNames,
    rate_hz: float | None,
    parameters: InputParameters,
    notes: Notes,
) -> tuple[tuple[Stimulation, ...], tuple[BadInterval, ...], tuple[LooseNote, ...]]:
    events, definitions = sidecars.events, sidecars.event_definitions
    if events is None:
        return (), (), ()
    intervals = bad_intervals(events, definitions, channels, notes)
    stimulations, loose = read_stimulations(
        events, definitions, sidecars.metadata, contacts, rate_hz, parameters, notes
    )
    bad = {c.contacts[0] for c in channels if c.bad and len(c.contacts) == 1}
    return (
        exclude_stimulations(stimulations, intervals, bad, parameters, notes),
        tuple(intervals),
        tuple(loose),
    )


def _say_unrecorded(
    stimulations: Sequence[Stimulation], recorded: Collection[str], notes: Notes
) -> None:
    sites = {s.site for s in stimulations if s.site and not s.excluded}
    if unrecorded := {contact for site in sites for contact in site.contacts} - set(recorded):
        leads = {lead_and_number(contact)[0] for contact in recorded}
        on_recorded_leads = all(lead_and_number(contact)[0] in leads for contact in unrecorded)
        (notes.inferred if on_recorded_leads else notes.warning)(
            f"These stimulated contacts match no channel, and were taken as not recorded: "
            f"{some(unrecorded)}. A channel that records one under another name would be analysed "
            "as a response, so rename it."
        )


def _why_unstimulated(sidecars: Sidecars, parameters: InputParameters) -> str:
    if sidecars.events is None:
        reason = "no events.tsv applies to it"
    elif parameters.select_column:
        reason = f"[inputs] selects no row of its events by the column {parameters.select_column}"
    else:
        reason = "its events hold no stimulation"
    if not sidecars.metadata.stimulated:
        return reason
    return f"{reason}, though stimulation is declared; pulses need events that name their site"
