"""Each pulse's polarity, from its own artifact. Our own rule, tested on simulations alone."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from bidsapp.core.arrays import Floats, Samples

Signs = NDArray[np.int8]
_EDGE_SHARE = 0.15  # Of the largest step, where the pulse begins.
_SHARP_S, _TAIL_S = 0.003, 0.004  # The longest usual pulse, and the time before any response.
_LEAST_CORRELATION, _LEAST_TAIL_RATIO = 0.6, 5.0  # The ratio is to the signal before the pulse.
_UPSAMPLING, _MOST_LAG_SAMPLES = 8, 1.5  # Pulses are in line to about a sample.
_LEAST_MARGIN, _CLEAR_MARGIN = 0.03, 0.15  # In correlation; the first needs a second reading.
_LEAST_PULSES = 6  # Six alternate by chance once in 32 times.


def reach(rate_hz: float) -> int:
    return 2 * _sharp_samples(rate_hz) + round(_TAIL_S * rate_hz)


def _sharp_samples(rate_hz: float) -> int:
    return round(_SHARP_S * rate_hz) + 2


def pulse_polarity(around_uv: Samples, rate_hz: float, places: Floats) -> Signs | None:
    """1 for the pulses that are like the first, -1 for their opposites; None if unclear.

    `around_uv` is ``(trials, channels, times)``, for `reach` samples either side of the onsets.
    `places` numbers the trials among all pulses of their series, those that were dropped too.

    The sign of a pulse briefer than a sample depends on where the samples fall. So a reading is
    believed only if it is very clear, if another agrees with it, or if it has a plain pattern.
    """
    onset, sharp = around_uv.shape[-1] // 2, _sharp_samples(rate_hz)
    if (tails := _by_tail(around_uv, sharp)) is not None:
        return tails
    steps_uv = np.diff(around_uv[..., onset - sharp - 1 : onset + 2 * sharp + 1])
    waves, margin = _by_whole_wave(steps_uv)
    edges = _by_leading_edge(steps_uv)
    agree = edges is not None and (edges == waves).all()
    if margin >= (_LEAST_MARGIN if agree else _CLEAR_MARGIN):
        return waves
    readings = (edges, waves if margin >= _LEAST_MARGIN else None)
    return next((s for s in readings if s is not None and _is_plain(s, places)), None)


def _is_plain(signs: Signs, places: Floats) -> bool:
    """No reversal, one between two runs, or one with every pulse."""
    flips = np.flatnonzero(np.diff(signs))
    once = flips.size == 1 and 2 <= flips[0] <= len(signs) - 4
    alternates = np.unique(signs * (-1) ** places).size == 1
    return not flips.size or (len(signs) >= _LEAST_PULSES and (once or alternates))


def _by_tail(around_uv: Samples, sharp: int) -> Signs | None:
    """Responses have one sign whatever the polarity, so only tails of both signs say anything."""
    onset = around_uv.shape[-1] // 2
    relative_uv = around_uv - around_uv[..., onset - sharp, None]
    tails_uv, before_uv = relative_uv[..., onset + sharp :], relative_uv[..., : onset - sharp]
    if np.linalg.norm(tails_uv) < _LEAST_TAIL_RATIO * np.linalg.norm(before_uv):
        return None
    signs = _by_shape(tails_uv.reshape(len(tails_uv), -1))
    return signs if signs is not None and signs.min() < 0 else None


def _by_leading_edge(steps_uv: Samples) -> Signs | None:
    sizes_uv = np.linalg.norm(steps_uv, axis=1)
    edges = (sizes_uv >= _EDGE_SHARE * sizes_uv.max(axis=1, keepdims=True)).argmax(axis=1)
    return _by_shape(steps_uv[np.arange(len(edges)), :, edges])


def _by_shape(shapes: Samples) -> Signs | None:
    shapes = shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    signs, margin = _two_kinds(shapes @ shapes.T)
    return signs if margin >= _LEAST_CORRELATION else None


def _by_whole_wave(steps_uv: Samples) -> tuple[Signs, float]:
    """Whether two pulses fit better as they are or with one upside down, at their best lags."""
    flat_uv = steps_uv.swapaxes(1, 2).reshape(-1, steps_uv.shape[1]).astype(float)
    largest = [flat_uv.shape[1] - 1] * 2
    pattern = eigh(flat_uv.T @ flat_uv, subset_by_index=largest, driver="evx")[1][:, 0]
    return wave_signs(pattern @ steps_uv)


def wave_signs(waves: Floats) -> tuple[Signs, float]:
    """The same for ``(pulses, times)``, which are in line to about a sample."""
    n_fft = 2 * waves.shape[1]
    spectra = np.fft.rfft(waves / np.maximum(np.linalg.norm(waves, axis=1)[:, None], 1e-12), n_fft)
    lags = np.arange(-_MOST_LAG_SAMPLES, _MOST_LAG_SAMPLES + 1e-9, 1 / _UPSAMPLING)
    turns = np.exp(2j * np.pi * np.outer(lags, np.fft.rfftfreq(n_fft)))
    fits = ((spectra * turns[:, None]) @ spectra.conj().T).real * 2 / n_fft
    return _two_kinds(fits.max(axis=0) + fits.min(axis=0))


def _two_kinds(likeness: Floats) -> tuple[Signs, float]:
    """And by how much, on average, the least clear pulse is like its kind and unlike the other."""
    signs = np.where(np.linalg.eigh(likeness)[1][:, -1] < 0, -1, 1)
    return (signs * signs[0]).astype(np.int8), (signs * (likeness @ signs)).min() / len(signs)
