"""Give each location its rate of interictal spikes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bidsapp.core.notes import Notes
from bidsapp.core.signals import Signal
from bidsapp.core.tables import Table
from bidsapp.inputs.description import Description
from bidsapp.preprocessing.rest import Span
from bidsapp.preprocessing.spikes import LEAST_RATE_HZ, SpikeParameters, count_spikes

_LEAST_SEARCHED_S = 20.0


def with_spike_rates(
    locations: Table,
    signal: Signal,
    description: Description,
    rest: Sequence[Span],
    parameters: SpikeParameters,
    notes: Notes,
) -> Table:
    contacts = description.implant.contacts
    stated = {name: c.spike_rate for name, c in contacts.items() if c.spike_rate is not None}
    rates: Mapping[str, float] = stated or _detect(signal, description, rest, parameters, notes)
    frame = locations.frame
    first = frame.contact_1.map(rates).astype(float)
    of_contacts = (first + frame.contact_2.fillna(frame.contact_1).map(rates).astype(float)) / 2
    per_min = frame.name.map(rates).astype(float).fillna(of_contacts)
    source = np.where(per_min.notna(), "dataset" if stated else "detector", np.array(None))
    return replace(locations, frame=frame.assign(spike_rate_per_min=per_min, spike_source=source))


def _detect(
    signal: Signal,
    description: Description,
    rest: Sequence[Span],
    parameters: SpikeParameters,
    notes: Notes,
) -> dict[str, float]:
    rate_hz = signal.sampling_rate_hz
    if not parameters.max_rest_s:
        return {}
    names = [channel.name for channel in description.channels if channel.is_usable]
    share = min(parameters.max_rest_s / max(sum(stop - start for start, stop in rest), 1), 1)
    chosen = np.linspace(0, len(rest) - 1, round(share * len(rest))).astype(int)
    counts, searched_s = np.zeros(len(names)), np.zeros(len(names))
    for index in chosen if rate_hz >= LEAST_RATE_HZ else ():
        start, stop = (round(edge_s * rate_hz) for edge_s in rest[index])
        data_uv = signal.read(start, stop, names)
        found, span_s = count_spikes(data_uv, rate_hz, description.mains_hz, parameters.threshold)
        counts += found
        searched_s += span_s * np.isfinite(data_uv.sum(axis=1))
    enough = searched_s >= _LEAST_SEARCHED_S
    if not enough.any():
        why = f"the recording has less than {_LEAST_SEARCHED_S:g} s without stimulation"
        if rate_hz < LEAST_RATE_HZ:
            why = f"that takes a sampling rate of at least {LEAST_RATE_HZ:g} Hz"
        notes.skipped(f"Interictal spikes were not counted: {why}.")
    labels = [channel.label for channel in description.channels if channel.is_usable]
    return {labels[i]: 60 * counts[i] / searched_s[i] for i in np.flatnonzero(enough)}
