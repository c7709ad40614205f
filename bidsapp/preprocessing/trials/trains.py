"""Cut out a train, or the signal around the repeated trains of one site and setting. Our own."""

import zlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bidsapp.core.arrays import Mask, Samples
from bidsapp.core.description import Description
from bidsapp.core.signals import Repeats, Signal, Train
from bidsapp.core.stimulation import AFTERDISCHARGE, Stimulation
from bidsapp.preprocessing.artifacts.saturation import at_rail, saturated
from bidsapp.preprocessing.timing.rest import Span, rest_spans

_BEFORE_S = 5.2  # Room for the paper's baseline of 2.5 s, also where the marker is late.
_UNMARKED_S = 2.5  # The windows of Barborica et al. 2022, with their margins.
_LONGEST_S = 12.0  # Of a longer train, the start is enough.
_ASSUMED_TRAIN_S = 5.0  # That paper's, for a neighbour of unknown length.
_CLIPPED_SAMPLES = 20  # Noise does not reach one extreme so often.
_PULSE_S = 0.003  # A channel that clips for no longer at a time is sound between the pulses.
_AROUND_S, _NEEDED_S = 2.2, 1.2  # Read; and needed for aftereffect's default window.
_AFTER_TRAIN_S = 2.5  # Just past what is read after a train.
_MOST_REST_S = 200.0  # Some 200 sham windows.
_LEAST_RATE_HZ = 400.0  # It holds the highest band, up to 150 Hz.
_CLIPPED_S = 0.02  # Noise does not stay at one extreme so long.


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
    names = description.usable_names
    start, onset = round(start_s * rate_hz), round(onset_s * rate_hz)
    data_uv = signal.read(start, max(round(stop_s * rate_hz), onset + 1), names)
    gaps = np.flatnonzero(~np.isfinite(data_uv).any(axis=0))
    first = gaps[gaps <= onset - start].max(initial=-1) + 1
    data_uv = data_uv[:, first : gaps[gaps > onset - start].min(initial=data_uv.shape[1])]
    valid = np.isfinite(data_uv.sum(axis=1))
    data_uv = np.nan_to_num(data_uv)
    railed = np.zeros(data_uv.shape, bool)
    if data_uv.size:
        railed = at_rail(data_uv[None], _CLIPPED_SAMPLES)[0]
        valid &= (np.ptp(data_uv, axis=1) > 0) & ~_has_run(railed, round(_PULSE_S * rate_hz) + 1)
    for interval in description.bad_intervals:
        from_s = onset_s if interval.reason == AFTERDISCHARGE else onset_s - _UNMARKED_S
        if interval.start_s < onset_s + _UNMARKED_S and interval.stop_s > from_s:
            valid &= [interval.channels is not None and n not in interval.channels for n in names]
    seed = zlib.crc32(f"{onset} {train.site}".encode())
    return Train(
        data_uv,
        rate_hz,
        int(onset - start - first),
        valid,
        train,
        description.mains_hz,
        seed,
        np.any(railed, axis=1),
    )


def _has_run(marked: Mask, length: int) -> Mask:
    counts = marked.cumsum(axis=1, dtype=np.int32)
    return np.any(counts[:, length:] - counts[:, :-length] == length, axis=1)


class RepeatsReader:
    def __init__(self, signal: Signal, description: Description) -> None:
        self._signal, self._description = signal, description
        self._names = description.usable_names
        self._factor = max(int(signal.sampling_rate_hz // _LEAST_RATE_HZ), 1)

    def read(self, trains: Sequence[Stimulation]) -> Repeats:
        """All `trains` have a duration."""
        parts = [self._around(train) for train in trains]
        before_uv, after_uv, valid = zip(*parts, strict=True)
        return Repeats(
            before_uv,
            after_uv,
            self._signal.sampling_rate_hz / self._factor,
            np.array(valid),
            float(np.median([train.duration_s or 0 for train in trains])),
            tuple(self._rest.values()),
            tuple(self._rest),
            self._description.mains_hz,
            zlib.crc32(f"{trains[0].onset_s} {trains[0].site}".encode()),
        )

    def _around(self, train: Stimulation) -> tuple[Samples, Samples, Mask]:
        start_s, stop_s = free_span(self._description, train)
        first_s, last_s = train.onset_s, train.onset_s + (train.duration_s or 0)
        before_uv, was_fit = self._read(max(start_s, first_s - _AROUND_S), first_s, from_end=True)
        after_uv, is_fit = self._read(last_s, min(stop_s, last_s + _AROUND_S))
        valid = was_fit & is_fit
        for interval in self._description.bad_intervals:
            if interval.start_s < last_s + _NEEDED_S and interval.stop_s > first_s - _NEEDED_S:
                marked = interval.channels
                valid &= [marked is not None and name not in marked for name in self._names]
        return before_uv, after_uv, valid

    def _read(self, start_s: float, stop_s: float, from_end: bool = False) -> tuple[Samples, Mask]:
        """Up to the first gap, at a lower rate; and the channels that are fit."""
        rate_hz = self._signal.sampling_rate_hz
        start, order = round(start_s * rate_hz), -1 if from_end else 1
        data_uv = self._signal.read(start, max(round(stop_s * rate_hz), start + 1), self._names)
        data_uv = data_uv[:, ::order]
        gaps = np.flatnonzero(~np.isfinite(data_uv).any(axis=0))
        length = gaps.min(initial=data_uv.shape[1]) // self._factor
        data_uv = data_uv[:, : length * self._factor]
        fit, data_uv = np.isfinite(data_uv.sum(axis=1)), np.nan_to_num(data_uv)
        if length:
            fit &= ~saturated(data_uv[None], rate_hz, _CLIPPED_S)[0] & (np.ptp(data_uv, axis=1) > 0)
        bins_uv = data_uv.reshape(len(data_uv), length, self._factor).mean(axis=2)
        return bins_uv[:, ::order], fit

    @cached_property
    def _rest(self) -> dict[float, Samples]:
        description, rate_hz = self._description, self._signal.sampling_rate_hz
        end_s = self._signal.n_samples / rate_hz
        spans = rest_spans(
            description.stimulations, description.bad_intervals, end_s, _AFTER_TRAIN_S
        )
        # Runs of neighbours are kept whole, since a sham needs two windows a train's length apart.
        share = _MOST_REST_S / max(sum(stop_s - start_s for start_s, stop_s in spans), _MOST_REST_S)
        runs = np.arange(len(spans)) // 4
        kept = np.floor(runs * share) != np.floor((runs - 1) * share)
        stretches = {
            span[0]: self._read(*span)[0] for span, ok in zip(spans, kept, strict=True) if ok
        }
        return {start_s: stretch_uv for start_s, stretch_uv in stretches.items() if stretch_uv.size}
