"""Changes of power by band and window, and our own test of them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Mask, Samples
from bidsapp.core.signals import Trials
from bidsapp.methods.steps.induced import Analytic, without_evoked
from bidsapp.methods.steps.variation import unpredicted
from bidsapp.methods.timefreq import wavelets
from bidsapp.preprocessing.mains import steady_mains

BANDS_HZ = {
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 80),
    "ripple": (80, 250),
    "fast_ripple": (250, 520),
}
WINDOWS_S = {"early": (0.01, 0.1), "middle": (0.1, 0.3), "late": (0.3, 1.0)}
BASELINE_END_S = -0.1  # That of van Blooijs et al.
MAP_POINTS = slice(75, 226, 2)  # Every 20 ms, from -0.5 to 1 s.
_LEAST_BASELINE_POINTS = 5
_LEAST_SHARE = 0.2  # Of a band and window. Less would not stand for it.
# A response to half of the pulses leaves its mean's power in each trial. This allows for rarer.
_COPIES = 2.0
_N_MEASURES = 6  # Those of `_at_points` that come before the trials'.
# Over the trials' mean at a point. More counts as this, so that a spike is one more noisy trial.
_OUTLYING_DB = 6.0
# A response to a quarter of the pulses varies by this; a burst of random phase by far more.
_OVER_EVOKED = 3.0
_DB = np.float32(10 / np.log(10))
_TINY = np.float32(1e-20)


@dataclass(frozen=True, eq=False)
class Spectra:
    """Some channels' measures, each ``(channels, bands, windows)``, and NaN where unknown.

    `maps` is ``(channels, kinds, frequencies, times)``: power, induced power and locking.
    """

    power_db: Floats
    induced_db: Floats
    itc: Floats
    locking: Floats
    trial_db: Floats
    p_values: Floats
    share: Floats
    maps: Samples


def measure(trials: Trials, span_s: tuple[float, float], least_db: float) -> Spectra:
    """`span_s` is from the baseline's start to the last time that belongs to the response."""
    rate_hz, artifacts = trials.sampling_rate_hz, trials.artifacts
    times_s, first_s, last_s = wavelets.point_times_s(rate_hz), *trials.times_s[[0, -1]]
    data_uv = trials.data_uv - steady_mains(
        trials.data_uv, rate_hz, trials.mains_hz, trials.onset_index
    )
    is_before = (times_s >= span_s[0]) & (times_s <= BASELINE_END_S)
    near_s = times_s.round(3)
    windows = np.array([(near_s >= a) & (near_s < b) for a, b in WINDOWS_S.values()]).T
    n_trials, n_channels = trials.valid.shape
    sums = np.zeros((n_channels, len(BANDS_HZ), _N_MEASURES + n_trials, len(WINDOWS_S)))
    possible, maps = np.zeros((len(BANDS_HZ), len(WINDOWS_S))), []
    lows_hz = [low_hz for low_hz, _ in BANDS_HZ.values()]
    taking = unpredicted(data_uv, trials, _OVER_EVOKED)
    analytics = wavelets.transforms(data_uv, trials.onset_index, rate_hz)
    for frequency_hz, analytic in zip(wavelets.frequencies_hz(rate_hz), analytics, strict=True):
        reach_s = wavelets.reach_s(frequency_hz)
        clear = (times_s <= artifacts.start_s[:, None] - reach_s) | (
            times_s >= np.maximum(artifacts.stop_s, artifacts.settled_s)[:, None] + reach_s
        )
        clear &= (times_s >= first_s + reach_s) & (times_s <= min(last_s - reach_s, span_s[1]))
        clear &= (clear & is_before).sum(axis=1, keepdims=True) >= _LEAST_BASELINE_POINTS
        points, valid = _at_points(analytic, trials, taking, clear & is_before)
        band = np.searchsorted(lows_hz, frequency_hz + 1e-6) - 1
        sums[:, band] += points @ (clear[..., None] & windows).astype(np.float32)
        possible[band] += windows.sum(axis=0)
        maps.append(np.where(clear[:, None, MAP_POINTS], points[:, 1:4, MAP_POINTS], np.nan))
    share = sums[:, :, 0] / np.maximum(possible, 1)
    means = sums / np.where(share >= _LEAST_SHARE, sums[:, :, 0], np.nan)[:, :, None]
    _, power_db, induced_db, itc, locking, copies_db, *_ = np.moveaxis(means, 2, 0)
    changes_db = np.moveaxis(means[:, :, _N_MEASURES:], 2, 0)
    trial_db, p_values = _test(changes_db, valid, copies_db, least_db)
    return Spectra(
        power_db, induced_db, itc, locking, trial_db, p_values, share, np.stack(maps, axis=2)
    )


def _at_points(
    analytic: Analytic, trials: Trials, taking: Samples, baseline: Mask
) -> tuple[Samples, Mask]:
    """``(channels, measures, times)``, and the trials that are left once the mean is taken out.

    The measures are one, power, induced power, ITC, locking, what copies of the mean would add,
    and then each trial's induced power. Powers are in dB over their own baselines.
    """
    residuals, evoked, valid = without_evoked(analytic, trials)
    used, kept, before = _shares(trials.valid), _shares(valid), _shares(baseline.T).T

    def over_trials(weights: Samples, values: Samples) -> Samples:
        return (weights.T[:, None] @ values.swapaxes(0, 1))[:, 0]

    def at_rest(values: Samples) -> Samples:
        return np.vecdot(values, before)[..., None]

    def in_db(power: Samples) -> Samples:
        return _DB * np.log((power + _TINY) / (at_rest(power) + _TINY))

    sizes, own_power = np.abs(analytic) + _TINY, np.square(np.abs(residuals))
    left = (taking @ analytic.view(np.float32).swapaxes(0, 1)).swapaxes(0, 1).view(np.complex64)
    evoked_power = np.zeros_like(sizes[0])
    for own, mean in evoked:
        # What one trial's spike puts into the mean must not be handed to all the others.
        power, n_others = np.square(np.abs(mean)), np.maximum(valid[own].sum(axis=0) - 1, 1)
        chance = np.minimum(over_trials(_shares(valid[own]) / n_others, own_power[own]), power)
        left[own] += mean * np.float32(chance / (power + _TINY))
        evoked_power += kept[own].sum(axis=0)[:, None] * np.maximum(power - 2 * chance, 0)
    own_db = 2 * _DB * np.log(np.abs(left) + _TINY)
    np.minimum(own_db, over_trials(kept, own_db) + _OUTLYING_DB, out=own_db)
    usual = np.exp(over_trials(kept, usual_db := at_rest(own_db)) / _DB) + _TINY
    copies_db = _DB * np.log1p(_COPIES * evoked_power / usual)
    n = np.maximum(trials.valid.sum(axis=0), 2)[:, None]
    itc = np.hypot(*(over_trials(used, part / sizes) for part in (analytic.real, analytic.imag)))
    points = np.empty((len(before), _N_MEASURES + len(used), before.shape[1]), np.float32)
    points[:, 0], points[:, 1] = 1, in_db(over_trials(used, np.square(sizes)))
    points[:, 2], points[:, 3] = in_db(over_trials(kept, own_power)), itc
    points[:, 4], points[:, 5] = (n * np.square(itc) - 1) / (n - 1), copies_db - at_rest(copies_db)
    np.subtract(own_db, usual_db, out=points[:, _N_MEASURES:].swapaxes(0, 1))
    return points, valid


def _shares(members: Mask) -> Samples:
    """Weights for a mean over the first axis."""
    return (members / np.maximum(members.sum(axis=0), 1)).astype(np.float32)


def _test(
    changes_db: Floats, valid: Mask, copies_db: Floats, least_db: float
) -> tuple[Floats, Floats]:
    """The mean of ``(trials, channels, bands, windows)`` changes, and Student's two-sided test.

    An evoked wave that varies leaves copies of the mean in every trial. What those could explain
    does not count.
    """
    used = valid[..., None, None]
    n = np.where(used.sum(axis=0) > 2, used.sum(axis=0), np.nan)
    mean_db = (changes_db * used).sum(axis=0) / n
    variance = (np.square(changes_db - mean_db) * used).sum(axis=0) / (n - 1)
    # Trials that share a subtracted mean are not quite independent.
    errors_db = np.sqrt(np.maximum(variance, 1e-12) / (n - 2))
    beyond_db = np.abs(mean_db) - least_db - np.maximum(np.sign(mean_db) * copies_db, 0)
    return mean_db, np.minimum(2 * special.stdtr(n - 1, -beyond_db / errors_db), 1)
