"""Replace the samples ``start:stop`` of the last axis, in place."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidsapp.core.arrays import Floats, Indices, Samples, channel_major
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.mains import FIT_S, mains_of

_ORDER = 12  # Of the prediction, in samples: enough for a falling spectrum with a few peaks.
_MOST_FITTED = 2000  # Samples. More change nothing but the time.


def interpolate(data_uv: Samples, start: int, stop: int) -> None:
    """A straight line between the samples on either side."""
    n_times = data_uv.shape[-1]
    before = data_uv[..., start - 1 if start else stop, None]
    after = data_uv[..., stop if stop < n_times else start - 1, None]
    share = np.arange(1, stop - start + 1, dtype=np.float32) / (stop - start + 1)
    data_uv[..., start:stop] = before + (after - before) * share


def splice(data_uv: Samples, start: int, stop: int) -> None:
    """A reversed copy of the signal before, joined without a seam (after Crowther et al. 2019).

    `data_uv` is ``(trials, channels, times)``. Mirroring the samples themselves would put a kink
    into every slow wave, which shows as gamma. So what is mirrored is the part of each sample that
    the ones before it do not predict, and the gap is solved to fit both of its ends.
    """
    length, order = stop - start, min(_ORDER, start // 3, data_uv.shape[-1] - stop)
    if order < 2 or start < 2 * order + length:
        interpolate(data_uv, start, stop)
        return
    before_uv = data_uv[..., :start].swapaxes(0, 1).astype(float)
    level_uv = before_uv.mean(axis=-1, keepdims=True)
    lagged = sliding_window_view(before_uv - level_uv, order + 1, axis=-1)
    whitening = _whitening_filters(lagged)
    # Each row gives the unpredicted part of one sample, from the gap's first until it is forgotten.
    rows = np.zeros((len(whitening), length + order, length + 2 * order))
    for row in range(length + order):
        rows[:, row, row : row + order + 1] = whitening
    wanted_uv = np.einsum("cktp,cp->ckt", lagged[:, :, : -length - order - 1 : -1], whitening)
    around_uv = data_uv[..., start - order : stop + order].swapaxes(0, 1) - level_uv
    around_uv[..., order:-order] = 0
    lacking_uv = wanted_uv - around_uv @ rows.swapaxes(1, 2)
    inner = rows[..., order:-order]
    gap_uv = lacking_uv @ np.linalg.solve(inner.mT @ inner, inner.mT).mT
    data_uv[..., start:stop] = (gap_uv + level_uv).swapaxes(0, 1)


def _whitening_filters(lagged: Floats) -> Floats:
    """``(channels, order + 1)``, by least squares on ``(channels, trials, times, order + 1)``."""
    thinning = max(lagged.shape[1] * lagged.shape[2] // _MOST_FITTED, 1)
    flat = lagged[:, :, ::thinning].reshape(len(lagged), -1, lagged.shape[-1])
    products = flat.swapaxes(1, 2) @ flat
    ridge = (1e-9 * products[:, :1, :1] + 1e-12) * np.eye(lagged.shape[-1] - 1)
    weights = np.linalg.solve(products[:, :-1, :-1] + ridge, products[:, :-1, -1:])[..., 0]
    return np.column_stack([-weights, np.ones(len(weights))])


def fill_spans(
    trials: Trials, starts: Indices, stops: Indices, fill: Callable[[Samples, int, int], None]
) -> None:
    """Fill each channel's own ``starts:stops``. The mains runs on through them, unbroken."""
    rate_hz = trials.sampling_rate_hz
    first = max(trials.onset_index - round(FIT_S * rate_hz), 0)
    end = min(int((2 * stops - starts).max()) + _ORDER, trials.data_uv.shape[-1])
    window_uv, gaps = trials.data_uv[..., first:end], np.column_stack([starts, stops]) - first
    near_uv = channel_major(window_uv)
    mains_uv = mains_of(near_uv, int(gaps.min()), rate_hz, trials.mains_hz)
    near_uv = near_uv - mains_uv
    for start, stop in set(map(tuple, gaps.tolist())):
        alike = np.flatnonzero((gaps == (start, stop)).all(axis=1))
        fill(part_uv := near_uv[:, alike], start, stop)
        window_uv[:, alike, start:stop] = part_uv[..., start:stop] + mains_uv[:, alike, start:stop]
