"""Cut out the signal around the repeated trains of one site and setting."""

import zlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bidsapp.core.arrays import Mask, Samples
from bidsapp.core.signals import Repeats, Signal
from bidsapp.core.stimulation import Stimulation
from bidsapp.inputs.description import Description
from bidsapp.preprocessing.artifacts.extent import saturated
from bidsapp.preprocessing.rest import rest_spans
from bidsapp.workflows.participant.preparation.trains import free_span

_AROUND_S, _NEEDED_S = 2.2, 1.2
_AFTER_TRAIN_S = 2.5
_MOST_REST_S = 200.0
_LEAST_RATE_HZ = 400.0
_CLIPPED_S = 0.02


class RepeatsReader:
    def __init__(self, signal: Signal, description: Description) -> None:
        self._signal, self._description = signal, description
        self._names = tuple(channel.name for channel in description.channels if channel.is_usable)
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
