"""Spikes and sharp waves in single trials, told from evoked waves. Our own detector.

A wave's sharp part is the difference between the signal smoothed a little and smoothed more.
Gaussians do not ring, so nothing of an N1 reaches the window.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from bidsapp.core.arrays import Floats, Mask, Samples, row_medians
from bidsapp.core.signals import Trials
from bidsapp.methods.steps.variation import unpredicted
from bidsapp.preprocessing.filters import smoothed
from bidsapp.preprocessing.mains import steady_mains

_SMOOTHING_S = (0.004, 0.015, 0.075)  # Under a spike, under a sharp wave, and over both.
REACH_S = 3 * _SMOOTHING_S[1]
# The sharp part over the broad one, for Gaussian waves that are 100 and 190 ms wide at their foot.
_SPIKE, _SHARP_WAVE = 0.3, 0.15
_JITTER_S = 0.06  # Of an N2, either way.
_SHARE_OF_WAVE = 1 / 3  # What is left of a spike after two thirds of the pulses, without the mean.
_SHARE_IN_OTHERS = 1 / 4  # An N2's smaller trials have more than this of its largest.
_DEVIATIONS_A_MEDIAN = 1.4826


@dataclass(frozen=True, eq=False)
class Parts:
    """The sharp and the broad part of ``(trials, channels, times)``."""

    sharp_uv: Samples
    broad_uv: Samples
    rate_hz: float

    @classmethod
    def of(
        cls, data_uv: Samples, rate_hz: float, mains_hz: float | None, onset: int | None = None
    ) -> "Parts":
        data_uv = data_uv - steady_mains(data_uv, rate_hz, mains_hz, onset)
        fine, middle, coarse = (smoothed(data_uv, rate_hz, s) for s in _SMOOTHING_S)
        return cls(fine - middle, middle - coarse, rate_hz)

    def is_sharper(self, than: float) -> Mask:
        return np.abs(self.sharp_uv) > than * np.abs(self.broad_uv)

    def peaks(self, level_uv: Floats, known_sharp: Mask | bool = False) -> Mask:
        """The tops of the waves that are over each channel's level, and sharp enough."""
        sizes_uv = np.abs(self.sharp_uv)
        found = (sizes_uv > level_uv[:, None]) & (self.is_sharper(_SHARP_WAVE) | known_sharp)
        # The flanks of a wave have a sharp part of the other sign.
        rows, width = found.any(axis=-1), 2 * round(REACH_S * self.rate_hz) + 1
        found[rows] &= sizes_uv[rows] == ndimage.maximum_filter1d(sizes_uv[rows], width)
        return found


def deviations_uv(sharp_uv: Samples, valid: Mask) -> Floats:
    """Of each channel, as its usual window has it. Spikes hardly move it."""
    return _DEVIATIONS_A_MEDIAN * row_medians(row_medians(np.abs(sharp_uv)).T, valid.T)


def without_evoked_wave(parts: Parts, trials: Trials) -> Parts:
    taking = unpredicted(parts.sharp_uv + parts.broad_uv, trials)
    both = (taking @ of.swapaxes(0, 1) for of in (parts.sharp_uv, parts.broad_uv))
    sharp_uv, broad_uv = (of.swapaxes(0, 1) for of in both)
    return Parts(sharp_uv, broad_uv, parts.rate_hz)


def delayed_peaks(parts: Parts, left: Parts, trials: Trials, level_uv: Floats) -> tuple[Mask, Mask]:
    """The peaks that the mean does not explain; and those of them that are no N2 either.

    An N2 that varies is there in most trials. So a spike must be missing from a quarter of those
    of its polarity, and a blunter wave from four in ten.
    """
    signs = np.sign(parts.sharp_uv)
    # A spike may ride on an N2, and is then sharp only without the mean.
    own = parts.peaks(level_uv, left.is_sharper(_SHARP_WAVE))
    own &= signs * left.sharp_uv > _SHARE_OF_WAVE * np.abs(parts.sharp_uv)
    is_spike = parts.is_sharper(_SPIKE)
    delayed, width = own.copy(), 2 * round(_JITTER_S * trials.sampling_rate_hz) + 1
    for channel in np.flatnonzero(own.any(axis=(0, 2))):
        for sign, polarity in product((1, -1), np.unique(trials.signs)):
            alike = np.flatnonzero(trials.valid[:, channel] & (trials.signs == polarity))
            if not alike.size:
                continue
            own_uv = sign * parts.sharp_uv[alike, channel]
            near_uv = ndimage.maximum_filter1d(own_uv, width)
            in_most, in_many = _over_usual(np.quantile(near_uv, (0.25, 0.4), axis=0))
            shared_uv = np.where(is_spike[alike, channel], in_most, in_many)
            delayed[alike, channel] &= (own_uv < 0) | (shared_uv <= _SHARE_IN_OTHERS * own_uv)
    return own, delayed


def _over_usual(values: Floats) -> Floats:
    return values - row_medians(values)[:, None]
