"""How an evoked wave varies over the trials, as its first 100 ms tell. Our own step."""

import numpy as np

from bidsapp.core.arrays import Samples, between
from bidsapp.core.signals import Trials

_EARLY_MS, _BEFORE_MS = (10, 100), (-190, -100)
_MOST_WAYS = 2  # Such as size and latency, or the sizes on two contacts.
_OVER_NOISE = 2.0  # The largest way in which noise varies differs by about this between windows.


def unpredicted(data_uv: Samples, trials: Trials) -> Samples:
    """``(channels, trials, trials)``, which takes from each trial its polarity's mean and whatever
    goes with the variation of the early response."""
    members = (trials.valid.T[:, :, None] & trials.valid.T[:, None]) & (
        trials.signs[:, None] == trials.signs
    )
    centring = members * (np.eye(len(data_uv)) - 1 / np.maximum(members.sum(2, keepdims=True), 1))

    def products(span_ms: tuple[float, float]) -> np.ndarray:
        part_uv = centring @ data_uv[..., between(trials.times_s, *span_ms)].swapaxes(0, 1)
        part_uv -= part_uv.mean(axis=2, keepdims=True)
        return part_uv @ part_uv.mT

    powers, ways = (of[..., -_MOST_WAYS:] for of in np.linalg.eigh(products(_EARLY_MS)))
    noise = np.linalg.eigvalsh(products(_BEFORE_MS))[:, -1:]
    is_real = (powers > _OVER_NOISE * noise) & (trials.valid.sum(axis=0) > 3 * _MOST_WAYS)[:, None]
    return (centring - (ways * is_real[:, None]) @ ways.mT).astype(np.float32)
