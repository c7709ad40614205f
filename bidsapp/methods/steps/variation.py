"""How an evoked wave varies over the trials, as its first 100 ms tell. Our own step."""

import numpy as np

from bidsapp.core.arrays import Samples, between
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.filters import decimate, decimation_factor

_EARLY_MS, _BEFORE_MS = (10, 100), (-190, -100)
_MOST_WAYS = 2  # Such as size and latency, or the sizes on two contacts.
_OVER_NOISE = 2.0  # The largest way in which noise varies differs by about this between windows.
_MOST_OF_ONE = 0.7
_RATE_HZ = 110.0  # Its bins hold an N1, and little gamma.


def unpredicted(data_uv: Samples, trials: Trials, most_over_evoked: float = np.inf) -> Samples:
    """``(channels, trials, trials)``, which takes from each trial its polarity's mean and whatever
    goes with the variation of the early response. Variation of more than `most_over_evoked` times
    the mean's own power stays."""
    members = (trials.valid.T[:, :, None] & trials.valid.T[:, None]) & (
        trials.signs[:, None] == trials.signs
    )
    centring = members * (np.eye(len(data_uv)) - 1 / np.maximum(members.sum(2, keepdims=True), 1))

    factor = decimation_factor(trials.sampling_rate_hz, _RATE_HZ)

    def part(span_ms: tuple[float, float]) -> Samples:
        own_uv = decimate(data_uv[..., between(trials.times_s, *span_ms)], factor)[0].swapaxes(0, 1)
        return (own_uv - own_uv.mean(axis=2, keepdims=True)) * trials.valid.T[..., None]

    early_uv, before_uv = part(_EARLY_MS), centring @ part(_BEFORE_MS)
    apart_uv = centring @ early_uv
    powers, ways = (of[..., -_MOST_WAYS:] for of in np.linalg.eigh(apart_uv @ apart_uv.mT))
    noise = np.linalg.eigvalsh(before_uv @ before_uv.mT)[:, -1:]
    evoked = np.square(early_uv - apart_uv).sum(axis=(1, 2))[:, None]
    is_real = (powers > _OVER_NOISE * noise) & (powers < most_over_evoked * (evoked + 1e-12))
    # One trial's spike is no way in which the response varies.
    is_real &= np.square(ways).max(axis=1) < _MOST_OF_ONE
    is_real &= (trials.valid.sum(axis=0) > 3 * _MOST_WAYS)[:, None]
    return (centring - (ways * is_real[:, None]) @ ways.mT).astype(np.float32)
