"""Band-limited activity that is not locked in phase to the pulse, and our own test of it."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bidsapp.core.arrays import Floats, Mask, Samples, between, channel_major, in_batches, trial_sum
from bidsapp.core.signals import Trials
from bidsapp.methods.statistics.calibration import increase_p_values
from bidsapp.preprocessing.filters import mains_gain

Analytic = NDArray[np.complex64]
ENVELOPE_RATE_HZ = 400.0  # It holds the widest band.
# How far the band's filter carries what is left of an artifact.
FILTER_SPREAD_S = 0.008
_TAPER_S = 0.08  # Keeps a trial's ends from ringing into the band.
REACH_S = (1.0, 0.6)  # Before, for the shams; and after, for the 0.5 s of Crowther et al. 2019.
_SHAM_STEP_MS = 25.0  # About the shortest window.
_LEAST_SHAMS = 4  # For each trial.
_SHORTEST_MS = 5.0  # Two samples of the envelope.
_MOST_IN_A_NETWORK = 24  # Trials. With more, sorting is faster.
BEYOND_WINDOW_MS = 15.0  # For windows that are rounded up.

_RIDGE = 2.0  # In the noise's power: a copy of the mean that is weaker is hardly fitted.


def analytic_band(
    trials: Trials, band_hz: tuple[float, float], order: int, until_ms: float = np.inf
) -> tuple[Analytic, Floats]:
    """The analytic signal of a zero-phase Butterworth band, without the mains, and its times.

    It comes shifted down in frequency, at about 400 Hz.
    """
    rate_hz = trials.sampling_rate_hz
    span = between(trials.times_s, -1000 * REACH_S[0], 1000 * REACH_S[1])
    data_uv, times_s = trials.data_uv[..., span], trials.times_s[span]
    taper = (
        np.sin(
            np.pi
            / 2
            * np.minimum(np.minimum(times_s - times_s[0], times_s[-1] - times_s) / _TAPER_S, 1)
        )
        ** 2
    )
    n_fft = fft.next_fast_len(times_s.size, real=True)
    n_out = round(n_fft * ENVELOPE_RATE_HZ / rate_hz)
    frequencies_hz = fft.rfftfreq(n_fft, 1 / rate_hz)[:n_out]
    warped = np.tan(np.pi * np.clip(frequencies_hz / rate_hz, 1e-9, 0.499999))
    low, high = np.tan(np.pi * np.array(band_hz) / rate_hz)
    gain = 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** order)
    for mains_hz in [trials.mains_hz] if trials.mains_hz else [50.0, 60.0]:
        gain *= mains_gain(frequencies_hz, mains_hz)
    out_s = times_s[0] + np.arange(n_out) * n_fft / (n_out * rate_hz)
    last_s = min(times_s[-1] - _TAPER_S, (until_ms + 1e-6) / 1000)
    inner = slice((out_s < times_s[0] + _TAPER_S).sum(), (out_s <= last_s).sum())
    analytic = np.empty((*data_uv.shape[:-1], inner.stop - inner.start), np.complex64)
    padded_uv = np.zeros((data_uv.shape[1], n_fft), np.float32)
    taper, gain = taper.astype(np.float32), (2 * n_out / n_fft * gain).astype(np.float32)
    for trial in range(len(data_uv)):
        trial_uv = channel_major(data_uv[trial])
        padded_uv[:, : times_s.size] = (trial_uv - trial_uv.mean(axis=-1, keepdims=True)) * taper
        spectrum = fft.rfft(padded_uv)[:, :n_out] * gain
        analytic[trial] = fft.ifft(spectrum, n_out, overwrite_x=True)[:, inner]
    return analytic, out_s[inner]


def without_evoked(
    analytic: Analytic, trials: Trials, robust: bool = False
) -> tuple[Analytic, list[tuple[Mask, Analytic]], Mask]:
    """Each trial less the mean of its polarity; each polarity's trials and mean; and the trials
    that have company.

    The mean hands a burst in one trial to all the others. `robust` takes the median instead.
    """
    residuals, valid, evoked = analytic.copy(), trials.valid.copy(), []
    parts = residuals.view(np.float32)
    for sign in np.unique(trials.signs):
        own = trials.signs == sign
        rows, members = slice(None) if own.all() else own, trials.valid[own]
        count = members.sum(axis=0)
        if robust:
            centre = _medians(parts[rows], members)
        else:
            centre = trial_sum(members / np.maximum(count, 1), parts[rows])
        parts[rows] -= centre
        valid[own] &= count > 1
        evoked.append((own, centre.view(np.complex64)))
    residuals[~valid] = 0
    return residuals, evoked, valid


def _medians(values: Samples, members: Mask) -> Samples:
    """Over the first axis of ``(trials, channels, times)``; zero for a channel with no member."""
    ordered, count = values.copy(), members.sum(axis=0)
    ordered[~members] = np.inf
    if len(ordered) > _MOST_IN_A_NETWORK:
        ordered.sort(axis=0)
    rows, spare = list(ordered), np.empty_like(ordered[0])
    for low, high in _exchanges(len(rows)) if len(rows) <= _MOST_IN_A_NETWORK else ():
        np.minimum(rows[low], rows[high], out=spare)
        np.maximum(rows[low], rows[high], out=rows[high])
        rows[low], spare = spare, rows[low]
    if count.min() == len(rows):
        return (rows[(len(rows) - 1) // 2] + rows[len(rows) // 2]) / 2
    medians = np.zeros_like(spare)
    for n in np.unique(count[count > 0]):
        medians[count == n] = (rows[(n - 1) // 2] + rows[n // 2])[count == n] / 2
    return medians


@cache
def _exchanges(count: int) -> list[tuple[int, int]]:
    """Batcher's sorting network. Whole arrays go through it faster than NumPy sorts short rows."""
    pairs = []
    for size in (2**power for power in range((count - 1).bit_length())):
        for gap in (size >> shift for shift in range(size.bit_length())):
            for start in range(gap % size, count - gap, 2 * gap):
                lows = range(start, min(start + gap, count - gap))
                pairs += [(n, n + gap) for n in lows if n // (2 * size) == (n + gap) // (2 * size)]
    return pairs


def why_untested(trials: Trials, last_ms: float) -> list[str]:
    """For each channel, the likeliest reason for which `induced_p_values` would give nothing."""
    hidden = 1000 * (trials.artifacts.stop_s + FILTER_SPREAD_S) >= last_ms - _SHORTEST_MS
    too_few = "too few trials of one polarity, or too little time between the pulses"
    return ["the artifact covers the window" if is_hidden else too_few for is_hidden in hidden]


def induced_p_values(
    analytic: Analytic,
    times_s: Floats,
    trials: Trials,
    windows_ms: Sequence[tuple[float, float]],
    known_from_s: Floats,
    width_hz: float,
) -> Floats:
    """Whether power in any window exceeds that at sham onsets before the pulse.

    Each channel's windows start no earlier than `known_from_s`, at the sham onsets too. `width_hz`
    is the band's.
    """

    def of(channels: slice) -> list[Floats]:
        own = analytic[:, channels], times_s, trials.at(channels)
        return [_p_values(*own, windows_ms, known_from_s[channels], width_hz)]

    return in_batches(of, analytic.shape[1], 64)[0]


def _p_values(
    analytic: Analytic,
    times_s: Floats,
    trials: Trials,
    windows_ms: Sequence[tuple[float, float]],
    known_from_s: Floats,
    width_hz: float,
) -> Floats:
    last_ms = max(stop_ms for _, stop_ms in windows_ms)
    times_s = times_s[1000 * times_s <= last_ms + BEYOND_WINDOW_MS]
    residuals, evoked, valid = without_evoked(analytic[..., : times_s.size], trials, robust=True)
    at_pulse = _power_at_pulse(residuals, times_s, trials)
    _without_copies(residuals, evoked, valid, times_s, last_ms)
    # Between fast pulses, the few shams that fit lie closer together.
    step_ms = np.clip((-1000 * times_s[0] - last_ms - 30) / _LEAST_SHAMS, 5, _SHAM_STEP_MS)
    shams_ms = np.arange(-last_ms - 30, 1000 * times_s[0] + 1e-6, -step_ms)
    tested = (valid.sum(axis=0) >= 2) & (1000 * known_from_s < last_ms - _SHORTEST_MS)
    p_values = np.full(tested.size, np.nan)
    if shams_ms.size < _LEAST_SHAMS or not tested.any():
        return p_values
    energy = np.square(np.abs(residuals)).swapaxes(0, 1)
    power = np.empty((*energy.shape[:2], 1 + shams_ms.size, len(windows_ms)), np.float32)
    onsets_ms, grid_ms = (0.0, *shams_ms), tuple(1000 * times_s)
    for known_s in np.unique(known_from_s[tested]):
        alike = known_from_s == known_s
        inside = _windows(grid_ms, onsets_ms, tuple(windows_ms), 1000 * known_s)
        power[alike] = np.tensordot(energy[alike], inside, 1)
        leaks = np.maximum((times_s - known_s + FILTER_SPREAD_S) * width_hz, 1) ** -2
        power[alike, :, 0] -= at_pulse[alike, :, None] * (leaks @ inside[:, 0])
    power = power[tested]
    valid = valid.T[tested]
    # Each channel's shams come from its usable trials, repeated to fill the others' places.
    usable_first = np.argsort(~valid, axis=1, kind="stable")
    source = np.take_along_axis(
        usable_first, np.arange(valid.shape[1]) % valid.sum(axis=1, keepdims=True), 1
    )
    shams = power[np.arange(len(power))[:, None], source, 1:].reshape(
        len(power), -1, len(windows_ms)
    )
    # Trials that share a subtracted mean are not quite independent.
    n_groups = np.unique(trials.signs).size
    inflation = 1 + 1 / np.maximum(valid.sum(axis=1) / n_groups - 1, 1)
    p_values[tested] = increase_p_values(power[:, :, 0], shams, valid, inflation)
    return p_values


def _power_at_pulse(residuals: Analytic, times_s: Floats, trials: Trials) -> Floats:
    """Each trial's excess of power as the artifact ends, where only artifact can have put it.

    An artifact that differs from trial to trial leaves some, and the band's filter spreads that.
    """
    at = times_s.searchsorted(trials.artifacts.stop_s).clip(max=times_s.size - 1)
    own = np.square(np.abs(residuals[:, np.arange(at.size), at])).T
    usual = np.square(np.abs(residuals[..., between(times_s, -200, -50)])).mean(axis=(0, 2))
    return own * np.maximum(1 - usual / np.maximum(own.mean(axis=1), 1e-24), 0)[:, None]


def _without_copies(
    residuals: Analytic,
    evoked: list[tuple[Mask, Analytic]],
    valid: Mask,
    times_s: Floats,
    last_ms: float,
) -> None:
    """A sharp evoked potential that varies in size or latency leaves scaled and shifted copies of
    itself in each trial. They are fitted as far as it stands out of the noise, and subtracted."""
    after, before = between(times_s, 0, last_ms), between(times_s, -2 * last_ms, -last_ms)
    power = np.square(np.abs(residuals[..., before])).sum(axis=(0, 2))
    power /= np.maximum(valid.sum(axis=0) * (before.stop - before.start), 1)
    for own, mean in evoked:
        shapes = np.stack([np.roll(mean, shift, -1)[:, after] for shift in (-1, 0, 1)], axis=2)
        shapes, left = shapes.astype(complex), residuals[own, :, after].transpose(1, 2, 0)
        products = shapes.conj().mT @ shapes + (_RIDGE * power[:, None, None] + 1e-12) * np.eye(3)
        copies = shapes @ np.linalg.solve(products, shapes.conj().mT @ left)
        residuals[own, :, after] = (left - copies).transpose(2, 0, 1)


@lru_cache(64)
def _windows(times_ms: tuple, onsets_ms: tuple, windows_ms: tuple, known_ms: float) -> Samples:
    """``(times, onsets, windows)``: 1 where a sample is in a window, and 0 elsewhere."""
    starts_ms, stops_ms = np.array(windows_ms).T
    starts_ms = np.maximum(starts_ms, known_ms)
    first = np.searchsorted(times_ms, np.add.outer(onsets_ms, starts_ms))
    lengths = np.maximum(np.rint((stops_ms - starts_ms) * ENVELOPE_RATE_HZ / 1000).astype(int), 2)
    samples = np.arange(len(times_ms))[:, None, None]
    return ((samples >= first) & (samples < first + lengths)).astype(np.float32)
