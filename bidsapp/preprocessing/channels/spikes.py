"""Interictal spikes by the envelope detector of Janca et al. 2015, a stand-in for DELPHOS."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field
from scipy import fft

from bidsapp.core.arrays import Indices, Samples
from bidsapp.core.description import Description
from bidsapp.core.notes import Notes
from bidsapp.core.parameters import Parameters
from bidsapp.core.signals import Signal
from bidsapp.core.tables import Table
from bidsapp.preprocessing.filters import decimate, decimation_factor, mains_gain
from bidsapp.preprocessing.timing.rest import Span

LEAST_RATE_HZ = 150.0  # It must hold the band.
_BAND_HZ = (10.0, 60.0)  # The paper's.
_RATE_HZ = 200.0  # The paper's.
_EDGE_S = 0.1  # Tapered, and not searched.
_SAME_DISCHARGE_S = 0.12  # The paper's.
_LEAST_SEARCHED_S = 20.0  # In less, a single spike is over 3 a minute.


class SpikeParameters(Parameters):
    threshold: float = Field(
        3.65, gt=1, description="A spike's envelope exceeds this times its mode plus its median."
    )
    max_rest_s: float = Field(
        120.0, ge=0, description="Unstimulated signal searched for spikes; 0 turns the search off."
    )


def count_spikes(
    data_uv: Samples, rate_hz: float, mains_hz: float | None, threshold: float
) -> tuple[Indices, float]:
    """The spikes on each channel of a few seconds of signal, and the seconds that were searched."""
    factor = decimation_factor(rate_hz, _RATE_HZ)
    data_uv, rate_hz = decimate(data_uv, factor)[0], rate_hz / factor
    n_times, edge = data_uv.shape[1], round(_EDGE_S * rate_hz)
    taper = np.minimum(np.minimum(np.arange(n_times), np.arange(n_times)[::-1]) / edge, 1)
    taper = np.sin(np.pi / 2 * taper, dtype=np.float32) ** 2
    n_fft = fft.next_fast_len(n_times)
    frequencies_hz = np.maximum(fft.rfftfreq(n_fft, 1 / rate_hz), 1e-3)
    gain = 1 / (1 + (_BAND_HZ[0] / frequencies_hz) ** 16 + (frequencies_hz / _BAND_HZ[1]) ** 16)
    lines_hz = [mains_hz] if mains_hz else [50.0, 60.0]
    for line_hz in lines_hz:
        gain *= mains_gain(frequencies_hz, line_hz)
    # Strong mains would splash past the notch where the taper cuts it, and pass for spikes.
    phases = 2 * np.pi * np.outer(lines_hz, np.arange(n_times) / rate_hz)
    shapes = np.vstack([np.cos(phases), np.sin(phases), np.ones(n_times)]).astype(np.float32)
    spectrum = fft.rfft((data_uv - data_uv @ np.linalg.pinv(shapes) @ shapes) * taper, n_fft)
    envelope = np.abs(fft.ifft(spectrum * gain.astype(np.float32), n_fft))[:, edge : n_times - edge]
    logs = np.log(np.maximum(envelope, 1e-12))
    # A log-normal's median is exp(mean), and its mode exp(mean - variance).
    level = threshold * np.exp(logs.mean(axis=1)) * (1 + np.exp(-logs.var(axis=1)))
    channels, samples = np.nonzero(envelope > level[:, None])
    is_new = (
        np.diff(channels * 2 * n_times + samples, prepend=-n_times) > _SAME_DISCHARGE_S * rate_hz
    )
    return np.bincount(channels[is_new], minlength=len(data_uv)), envelope.shape[1] / rate_hz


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
    names = description.usable_names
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
