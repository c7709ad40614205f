"""Cut one train out of a recording, find when it really ran, and whether a discharge followed."""

import zlib
from dataclasses import replace

import numpy as np

from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Signal, Train
from bidsapp.core.stimulation import AFTERDISCHARGE, BadInterval, Stimulation
from bidsapp.inputs.description import Description
from bidsapp.preprocessing import afterdischarges
from bidsapp.preprocessing.artifacts.extent import saturated
from bidsapp.preprocessing.rest import Span
from bidsapp.preprocessing.train_extent import artifact_run, sharpness

_BEFORE_S, _AFTER_S = 5.2, 4.0
_NEEDED_S = 2.5
_LONGEST_S = 12.0
_ASSUMED_TRAIN_S = 5.0
_CLIPPED_SAMPLES = 20
_LONGEST_DISCHARGE_S = 120.0
_MOVED_S = 0.05


def settle_trains(signal: Signal, description: Description, notes: Notes) -> Description:
    """With each train's onset and length from its artifact, and with any afterdischarges marked."""
    rows, intervals = list(description.stimulations), list(description.bad_intervals)
    for index, row in enumerate(rows):
        if row.kind == "train" and not row.excluded:
            so_far = replace(description, stimulations=tuple(rows), bad_intervals=tuple(intervals))
            rows[index], discharge = _settled(signal, so_far, row, notes)
            intervals += filter(None, [discharge])
    if sites := {row.site.name for row in rows if row.afterdischarge and row.site}:
        notes.warning(
            f"Afterdischarges followed trains at {some(sites)}. Those trains give no responses and "
            "no effect networks; the events table names the channels."
        )
    return replace(description, stimulations=tuple(rows), bad_intervals=tuple(intervals))


def _settled(
    signal: Signal, description: Description, row: Stimulation, notes: Notes
) -> tuple[Stimulation, BadInterval | None]:
    train, rate_hz = read_train(signal, description, row), signal.sampling_rate_hz
    if not train.valid.any() or train.data_uv.shape[1] < rate_hz / 2:
        return row, None
    energy = np.square(sharpness(train.data_uv[train.valid], rate_hz)).mean(axis=0)
    first, zero_s = train.onset_index, row.onset_s - train.onset_index / rate_hz
    if run := artifact_run(energy, rate_hz, first):
        first, last = run
        if abs(zero_s + first / rate_hz - row.onset_s) > _MOVED_S:
            notes.inferred(
                "Trains were moved to their artifacts; the events table has them as used."
            )
            row = replace(row, onset_s=zero_s + first / rate_hz)
        length_s = zero_s + last / rate_hz - row.onset_s
        if last < energy.size - rate_hz / 4 and abs(length_s - (row.duration_s or 0)) > _MOVED_S:
            row = replace(row, duration_s=round(length_s, 3))
    if row.duration_s is None or first < rate_hz / 2:
        return row, None
    start_s = row.onset_s + row.duration_s + afterdischarges.SETTLING_S
    free_s = free_span(description, train.stimulation)[1]
    names = np.array([channel.name for channel in description.channels if channel.is_usable])
    before_uv = train.data_uv[:, : first - round(_MOVED_S * rate_hz)]

    def ends_s(chosen: np.ndarray, length_s: float) -> np.ndarray:
        start, stop = (round(at_s * rate_hz) for at_s in (start_s, min(start_s + length_s, free_s)))
        if min(stop, signal.n_samples) - start < afterdischarges.SHORTEST_S * rate_hz:
            return np.full(chosen.sum(), np.nan)
        after_uv = signal.read(start, min(stop, signal.n_samples), names[chosen].tolist())
        return afterdischarges.discharge_ends_s(
            np.nan_to_num(after_uv), before_uv[chosen], rate_hz, description.mains_hz
        )

    found = train.valid.copy()
    found[train.valid] = np.isfinite(early_s := ends_s(train.valid, _AFTER_S))
    if not found.any():
        return row, None
    stop_s = start_s + np.nanmax([*early_s, *ends_s(found, _LONGEST_DISCHARGE_S)])
    row = replace(row, afterdischarge=tuple(names[found].tolist()))
    return row, BadInterval(start_s, stop_s, AFTERDISCHARGE)


def free_span(description: Description, train: Stimulation) -> Span:
    """From the end of what came before a train to the start of the next stimulation."""
    start_s, stop_s, onset_s = -np.inf, np.inf, train.onset_s
    for other in description.stimulations:
        if other.onset_s > onset_s:
            stop_s = min(stop_s, other.onset_s - 0.05)
        elif other.onset_s < onset_s:
            length_s = other.duration_s or (_ASSUMED_TRAIN_S if other.kind == "train" else 0.0)
            start_s = max(start_s, min(other.onset_s + length_s + 0.05, onset_s))
    for interval in description.bad_intervals:
        if interval.reason == AFTERDISCHARGE and interval.stop_s < onset_s:
            start_s = max(start_s, interval.stop_s)
    return start_s, stop_s


def read_train(signal: Signal, description: Description, train: Stimulation) -> Train:
    """The train and the signal around it, up to its neighbours and to any gap."""
    rate_hz, onset_s = signal.sampling_rate_hz, train.onset_s
    start_s, stop_s = free_span(description, train)
    start_s = max(start_s, onset_s - _BEFORE_S)
    stop_s = min(stop_s, onset_s + min((train.duration_s or _LONGEST_S) + 2, _LONGEST_S + 1))
    names = tuple(channel.name for channel in description.channels if channel.is_usable)
    start, onset = round(start_s * rate_hz), round(onset_s * rate_hz)
    data_uv = signal.read(start, max(round(stop_s * rate_hz), onset + 1), names)
    gaps = np.flatnonzero(~np.isfinite(data_uv).any(axis=0))
    first = gaps[gaps <= onset - start].max(initial=-1) + 1
    data_uv = data_uv[:, first : gaps[gaps > onset - start].min(initial=data_uv.shape[1])]
    valid = np.isfinite(data_uv.sum(axis=1))
    data_uv = np.nan_to_num(data_uv)
    if data_uv.size:
        valid &= np.ptp(data_uv, axis=1) > 0
        valid &= ~saturated(data_uv[None], rate_hz, _CLIPPED_SAMPLES / rate_hz)[0]
    for interval in description.bad_intervals:
        from_s = onset_s if interval.reason == AFTERDISCHARGE else onset_s - _NEEDED_S
        if interval.start_s < onset_s + _NEEDED_S and interval.stop_s > from_s:
            valid &= [interval.channels is not None and n not in interval.channels for n in names]
    seed = zlib.crc32(f"{onset} {train.site}".encode())
    return Train(
        data_uv, rate_hz, int(onset - start - first), valid, train, description.mains_hz, seed
    )
