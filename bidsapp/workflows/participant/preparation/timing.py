"""Settle when the pulses were: choose the time base, and find the pulses of block rows."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bidsapp.core.arrays import Samples
from bidsapp.core.implant import Channel
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Signal
from bidsapp.core.stimulation import BadInterval, Site, Stimulation
from bidsapp.inputs.description import Description
from bidsapp.preprocessing import pulses
from bidsapp.preprocessing.pulses import PulseParameters, Transient

_ROWS_CHECKED = 12
_CHUNK_S = 8.0
_LEAD_S = 0.5
_SHORTEST_PERIOD_S = 0.1
_PERIODS_THAT_END_A_BLOCK = 5


def settle_timing(
    signal: Signal, description: Description, parameters: PulseParameters, notes: Notes
) -> Description:
    """The description with pulses in place of block rows, on the signal's time base."""
    description = _choose_time_base(signal, description, parameters, notes)
    rows = description.stimulations
    end_s = signal.n_samples / signal.sampling_rate_hz
    settled: list[Stimulation] = []
    n_rows = Counter((row.site, row.current_ma) for row in rows)
    for row, following in zip(rows, (*rows[1:], None), strict=False):
        # A site's only row, with no duration, may mark a whole series of pulses.
        lone = row.kind == "pulse" and not row.duration_s and n_rows[row.site, row.current_ma] <= 2
        if not (row.kind == "block" or lone) or row.excluded:
            settled.append(row)
            continue
        stop_s = row.onset_s + (row.duration_s or parameters.max_block_s) + _LEAD_S / 2
        if following is not None:
            stop_s = min(stop_s, following.onset_s - _LEAD_S)
        found = _find_pulses(
            signal, description.channels, row, min(stop_s, end_s), parameters, notes
        )
        if lone and len(found) <= 2:
            found = [row]
        settled += found or [replace(row, excluded="no pulses were found in the block")]
    return replace(description, stimulations=tuple(settled))


def witnesses(channels: Sequence[Channel], site: Site | None) -> list[str]:
    """Channels that show an artifact fairly: stimulated ones saturate, or are switched off."""
    stimulated = set(site.contacts if site else ())
    usable = [channel for channel in channels if channel.is_usable]
    return [c.name for c in [c for c in usable if not stimulated & set(c.contacts)] or usable]


def _choose_time_base(
    signal: Signal, description: Description, parameters: PulseParameters, notes: Notes
) -> Description:
    # Smaller differences are settled pulse by pulse, when onsets are refined.
    shifts_s = {
        index: s.alternative_onset_s - s.onset_s
        for index, s in enumerate(description.stimulations)
        if s.alternative_onset_s is not None
        and 1000 * abs(s.alternative_onset_s - s.onset_s) > parameters.search_ms
    }
    if not shifts_s or signal.sampling_rate_hz < pulses.LEAST_RATE_HZ:
        return description
    rate_hz = signal.sampling_rate_hz
    checked = list(shifts_s)[:: math.ceil(len(shifts_s) / _ROWS_CHECKED)]
    hits = [0, 0]
    for index in checked:
        row = description.stimulations[index]
        names = witnesses(description.channels, row.site)
        for base, onset_s in enumerate((row.onset_s, row.onset_s + shifts_s[index])):
            start = round((onset_s - _LEAD_S) * rate_hz)
            window_uv = signal.read(start, start + round(1.2 * _LEAD_S * rate_hz), names)
            found = pulses.find_transients(window_uv, rate_hz, _LEAD_S, parameters.threshold)
            hits[base] += any(
                1000 * abs(t.onset_index / rate_hz - _LEAD_S) <= parameters.search_ms for t in found
            )
    switch = hits[1] > max(hits[0], len(checked) / 2)
    notes.inferred(
        f"Of {len(checked)} rows checked, {hits[0]} have an artifact on the time base that the "
        f"sidecars suggest and {hits[1]} on the other, "
        f"so the {'other' if switch else 'first'} is used."
    )
    if not switch:
        return description
    moved = [
        replace(s, onset_s=s.onset_s + shifts_s.get(index, 0.0))
        for index, s in enumerate(description.stimulations)
    ]
    moved.sort(key=lambda s: (math.isnan(s.onset_s), s.onset_s))
    intervals = tuple(_moved(i, description, shifts_s) for i in description.bad_intervals)
    return replace(description, stimulations=tuple(moved), bad_intervals=intervals)


def _moved(
    interval: BadInterval, description: Description, shifts_s: dict[int, float]
) -> BadInterval:
    nearest = min(
        shifts_s, key=lambda i: abs(description.stimulations[i].onset_s - interval.start_s)
    )
    return interval.shifted(shifts_s[nearest])


def _find_pulses(
    signal: Signal,
    channels: Sequence[Channel],
    row: Stimulation,
    stop_s: float,
    parameters: PulseParameters,
    notes: Notes,
) -> list[Stimulation]:
    rate_hz = signal.sampling_rate_hz
    start, stop = max(round((row.onset_s - _LEAD_S) * rate_hz), 0), round(stop_s * rate_hz)
    if stop - start < _LEAD_S * rate_hz:
        return []
    spacing_s = min(0.5 / row.frequency_hz, _LEAD_S) if row.frequency_hz else _SHORTEST_PERIOD_S / 2
    onsets = np.array([], dtype=int)
    if rate_hz >= pulses.LEAST_RATE_HZ:
        found = list(
            _scan(signal, witnesses(channels, row.site), start, stop, spacing_s, parameters)
        )
        if found:
            onsets = np.array([t.onset_index for t in found])[pulses.alike(found)]
    source = "their artifacts"
    for trigger in (channel.name for channel in channels if channel.type == "TRIG"):
        edges = start + pulses.trigger_edges(signal.read(start, stop, [trigger])[0])
        edges = edges[np.diff(edges, prepend=-np.inf) >= spacing_s * rate_hz]
        # A trigger channel that only marks where blocks start and end has too few edges.
        if edges.size > max(2, onsets.size / 2):
            onsets, source = edges, f"the trigger channel {trigger}"
            break
    periods = np.diff(onsets)
    if periods.size and np.median(periods) < _SHORTEST_PERIOD_S * rate_hz:
        return [replace(row, kind="train")]
    if periods.size and row.duration_s is None:
        pauses = np.flatnonzero(periods > _PERIODS_THAT_END_A_BLOCK * np.median(periods))
        onsets = onsets[: pauses[0] + 1] if pauses.size else onsets
    if onsets.size:
        notes.inferred(f"The pulses of rows that stand for a block were found from {source}.")
    return [replace(row, kind="pulse", onset_s=at / rate_hz, duration_s=None) for at in onsets]


def _scan(
    signal: Signal,
    names: list[str],
    start: int,
    stop: int,
    spacing_s: float,
    parameters: PulseParameters,
) -> Iterator[Transient]:
    rate_hz = signal.sampling_rate_hz
    margin, chunk = round(_LEAD_S * rate_hz), round(_CHUNK_S * rate_hz)
    for first in range(start, stop, chunk):
        last = min(first + chunk, stop)
        window_uv: Samples = signal.read(first - margin, last + margin, names)
        for found in pulses.find_transients(window_uv, rate_hz, spacing_s, parameters.threshold):
            if first <= (at := first - margin + found.onset_index) < last:
                yield replace(found, onset_index=at)
