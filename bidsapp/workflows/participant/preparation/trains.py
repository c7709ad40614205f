"""Cut one train out of a recording."""

import zlib

import numpy as np

from bidsapp.core.signals import Signal, Train
from bidsapp.core.stimulation import Stimulation
from bidsapp.inputs.description import Description
from bidsapp.preprocessing.artifacts.extent import saturated

_BEFORE_S = 5.2
_NEEDED_S = 2.5
_LONGEST_S = 12.0
_ASSUMED_TRAIN_S = 5.0
_CLIPPED_SAMPLES = 20


def read_train(signal: Signal, description: Description, train: Stimulation) -> Train:
    """The train and the signal around it, up to its neighbours and to any gap."""
    rate_hz, onset_s = signal.sampling_rate_hz, train.onset_s
    start_s, stop_s = (
        onset_s - _BEFORE_S,
        onset_s + min((train.duration_s or _LONGEST_S) + 1, _LONGEST_S),
    )
    for other in description.stimulations:
        if other.onset_s > onset_s:
            stop_s = min(stop_s, other.onset_s - 0.05)
        elif other.onset_s < onset_s:
            length_s = other.duration_s or (_ASSUMED_TRAIN_S if other.kind == "train" else 0.0)
            start_s = max(start_s, min(other.onset_s + length_s + 0.05, onset_s))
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
        if interval.start_s < onset_s + _NEEDED_S and interval.stop_s > onset_s - _NEEDED_S:
            valid &= [interval.channels is not None and n not in interval.channels for n in names]
    seed = zlib.crc32(f"{onset} {train.site}".encode())
    return Train(
        data_uv, rate_hz, int(onset - start - first), valid, train, description.mains_hz, seed
    )
