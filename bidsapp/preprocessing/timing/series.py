"""Tell trains, series of single pulses and stray transients apart.

Our own rules, set so that the unstimulated recordings of mne-misc-data give no stimulation.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, row_medians
from bidsapp.preprocessing.timing.transients import Transient, alike, sharpness

LEAST_PULSES = 3  # The fewest that a block's result needs.
_SHORTEST_TRAIN_S = 0.3  # Longer than a spike and its wave.
_LEAST_TRAIN_PULSES = 5  # The fewest that show a period.
_LOUD_RATIO = 3.0  # Of a train's sharpness to the background's peaks.
_LEAST_BACKGROUND_UV = 1.0  # About an amplifier's noise.
_LEAST_ABRUPTNESS = 0.75  # Largest turn over largest step: 1 for a step, and near 0 for a wave.
_PEAK_SHARE = 0.15  # Of the artifacts' sharpness, which responses do not reach.
_LEAST_AUTOCORRELATION = 0.4  # At the period, as a share of that at no lag.
_MOST_PATTERNS = 4  # Sites that one row's reach may hold; it only ends the search.
_SIZE_RATIO = 6.0  # A brief pulse varies this much with where the samples fall on it.
_LEAST_REGULAR_PULSES = 4  # Three periods.
_PULSES_JUDGED = 10  # A usual block. More might be another site's.
_JITTER = 0.4  # As a share of the period, for pulses that are given by hand or at random.
_CLOCK_JITTER = 0.05  # The same for a stimulator's clock.
_MOST_MISSED = 3  # Weak pulses in a row.
# Stray transients in recordings with no stimulation reach about half of this.
_CLEAR_STRENGTH = 50.0
_ODD_BACKGROUND_RATIO = 10.0  # Contacts differ by less; unused and analogue inputs by more.
_LEAST_SIMILARITY = 0.9  # The cosine between two patterns over the channels.


def find_trains(sharpness_uv: Floats, rate_hz: float, lowest_hz: float) -> list[tuple[int, int]]:
    """The first and last sample of each periodic run of artifacts, from their mean sharpness.

    Its level between the trains is the background, so a tenth of it must be free of them.
    """
    period = round(1.05 * rate_hz / lowest_hz)
    peaks_uv = sharpness_uv[: sharpness_uv.size // period * period].reshape(-1, period).max(axis=1)
    if not peaks_uv.any():
        return []
    quiet_uv = max(np.quantile(peaks_uv[peaks_uv > 0], 0.1), _LEAST_BACKGROUND_UV)
    trains = []
    for rough in _runs(np.flatnonzero(sharpness_uv > _LOUD_RATIO * quiet_uv), period):
        if rough[-1] - rough[0] < _SHORTEST_TRAIN_S * rate_hz:
            continue
        # The responses to single pulses can fill the time between them, but are far smaller.
        large = sharpness_uv[rough] >= _PEAK_SHARE * np.quantile(sharpness_uv[rough], 0.98)
        for run in _runs(rough[large], period):
            first, last = int(run[0]), int(run[-1])
            if last - first >= _SHORTEST_TRAIN_S * rate_hz and _is_periodic(
                sharpness_uv[first : last + 1], period
            ):
                trains.append((first - 1, last))
    return trains


def _runs(samples: Indices, longest_step: int) -> list[Indices]:
    breaks = np.flatnonzero(np.diff(samples) > longest_step) + 1
    return np.split(samples, breaks) if samples.size else []


def _is_periodic(values: Floats, longest_period: int) -> bool:
    """Muscle and seizures are loud too, but their sharpness does not repeat."""
    centred = np.sqrt(values) - np.sqrt(values).mean()
    correlation = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * centred.size)) ** 2)
    lags = correlation[: min(longest_period, centred.size // (_LEAST_TRAIN_PULSES - 1)) + 2]
    fallen = np.flatnonzero(lags < 0)
    return bool(fallen.size and lags[fallen[0] :].max() > _LEAST_AUTOCORRELATION * lags[0])


def may_hide_a_train(transients: Sequence[Transient], rate_hz: float, lowest_hz: float) -> bool:
    """Whether some come in a rush. A dense train may raise the background, and leave none."""
    onsets_s = np.array([transient.onset_index for transient in transients]) / rate_hz
    spans_s = onsets_s[LEAST_PULSES:] - onsets_s[:-LEAST_PULSES]
    return not spans_s.size or bool(spans_s.min() < 1.5 * LEAST_PULSES / lowest_hz)


def strongest_apart(transients: Sequence[Transient], spacing: float) -> list[Transient]:
    """In time order, without those that lie within `spacing` samples of a stronger one."""
    onsets: list[int] = []
    for transient in sorted(transients, key=lambda t: -t.strength):
        at = bisect_left(onsets, transient.onset_index)
        if all(abs(o - transient.onset_index) >= spacing for o in onsets[max(at - 1, 0) : at + 1]):
            onsets.insert(at, transient.onset_index)
    kept = set(onsets)
    return [transient for transient in transients if transient.onset_index in kept]


def by_pattern(transients: Sequence[Transient]) -> list[list[Transient]]:
    """Sets of transients that look alike, the commonest strong one first.

    Those that are much weaker than it, or too few for a series, are left out.
    """
    sets: list[list[Transient]] = []
    rest = list(transients)
    while rest and len(sets) < _MOST_PATTERNS:
        chosen = alike(rest)
        members = [t for t, ok in zip(rest, chosen, strict=True) if ok]
        if sets and (len(members) < LEAST_PULSES or _SIZE_RATIO * _size(members) < _size(sets[0])):
            break
        sets.append(members)
        rest = [t for t, ok in zip(rest, chosen, strict=True) if not ok]
    return sets


def _size(transients: Sequence[Transient]) -> float:
    return float(np.median([transient.strength for transient in transients]))


def is_regular(onsets_s: Sequence[float]) -> bool:
    """Whether they come at about one pace, which interictal spikes do not."""
    periods_s = np.diff(onsets_s)
    return len(onsets_s) >= _LEAST_REGULAR_PULSES and bool(
        np.mean(np.abs(periods_s / np.median(periods_s) - 1) <= _JITTER) >= 0.75
    )


def _keeps_time(onsets: Sequence[int]) -> bool:
    """Whether they lie on a clock's beats. A weak pulse may be missed, and leave a beat empty."""
    if len(onsets) < _LEAST_REGULAR_PULSES:
        return False
    beats = np.diff(onsets) / np.quantile(np.diff(onsets), 0.25, method="lower")
    on_beat = (np.abs(beats - np.rint(beats)) <= _CLOCK_JITTER) & (beats < _MOST_MISSED + 1.5)
    return bool(on_beat.mean() >= 0.75)


def is_stimulation(transients: Sequence[Transient], expected: bool) -> bool:
    """Weak ones must show a stimulator's rhythm. Strong ones need none if `expected`."""
    onsets = [transient.onset_index for transient in transients[:_PULSES_JUDGED]]
    if _size(transients) < _CLEAR_STRENGTH:
        return _keeps_time(onsets) or (len(onsets) == _PULSES_JUDGED and is_regular(onsets))
    return expected or is_regular(onsets)


def of_usual_background(data_uv: Samples) -> Mask:
    """The channels that are about as smooth as most, which an unused or analogue input is not."""
    background_uv = row_medians(sharpness(data_uv))
    usual_uv = np.median(background_uv)
    return (background_uv <= _ODD_BACKGROUND_RATIO * usual_uv) & (
        usual_uv <= _ODD_BACKGROUND_RATIO * background_uv
    )


def is_abrupt(around_uv: Samples) -> bool:
    """Whether it turns within a sample or two, as an artifact does and no response can."""
    steps_uv = np.diff(np.nan_to_num(around_uv))
    turns_uv = np.abs(np.diff(steps_uv)).max(axis=1, initial=0)
    largest = turns_uv.argmax()
    return bool(turns_uv[largest] > _LEAST_ABRUPTNESS * np.abs(steps_uv[largest]).max(initial=0))


def are_same_pulse(one: Transient, other: Transient, size_ratio: float = _SIZE_RATIO) -> bool:
    """Whether both are the same pulse. Its size varies with where the samples fall on it."""
    sizes = np.linalg.norm(one.pattern), np.linalg.norm(other.pattern)
    return bool(
        one.pattern @ other.pattern >= _LEAST_SIMILARITY * sizes[0] * sizes[1]
        and max(sizes) <= size_ratio * min(sizes)
    )
