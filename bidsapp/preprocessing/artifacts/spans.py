"""Which samples of each channel the pulse covers, once its ringing is subtracted. Our own."""

import numpy as np

from bidsapp.core.arrays import Indices, Mask, Samples
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.artifacts.extent import Background, Reach, measure_reach
from bidsapp.preprocessing.artifacts.parameters import ArtifactParameters
from bidsapp.preprocessing.artifacts.ringing import ringing_of, share_left
from bidsapp.preprocessing.artifacts.switching import REACH_S, held_times, transient_times
from bidsapp.preprocessing.mains import FIT_S, mains_of
from bidsapp.preprocessing.timing.transients import LEAST_RATE_HZ, sharpness

_MARGIN_S = 0.001  # What a recorder's filter adds to a pulse.
_SEARCH_S = 0.003  # How far off an onset may still be.
_BASELINE_S = 0.05  # For the background's size and roughness.
_MOST_BEFORE_S = 0.025  # A linear-phase filter rings this long before the pulse.
_LOOK_AHEAD_S = 0.036  # What `extent` needs beyond the last sample that it judges.
_LEAST_CONTRAST = 5.0  # Sharpness over the background's, which noise does not reach.
_LEAST_RINGING_SAMPLES = 3  # One cycle at the highest frequency.
_UNSEEN_SHARE = 0.4  # Of the time for which it is seen: a further fall by about the root of ten.
_MOST_LEFT, _MOST_LEFT_WHERE_CALM = 0.1, 1.1  # Shares of the roughness.


class Spans:
    """Each channel's samples ``starts:stops``: at least the pulse and a millisecond either side.

    Faint ringing goes on until before `settled`. Where `is_endless`, no end was found. Edges that
    the settings fix stay as they are. `is_switched` tells of a hold or a second transient.
    """

    def __init__(self, trials: Trials, width_s: float, parameters: ArtifactParameters) -> None:
        self._trials, self._parameters = trials, parameters
        rate_hz, onset = trials.sampling_rate_hz, trials.onset_index
        self._start = onset - round(_MARGIN_S * rate_hz)
        self._stop = onset + round((width_s + _MARGIN_S) * rate_hz) + 1
        self._most = round(parameters.max_ringing_ms * rate_hz / 1000)
        self._end = self._stop + self._most + round(_LOOK_AHEAD_S * rate_hz)
        self._background: Background | None = None
        self.is_switched = False
        every = np.ones(trials.valid.shape[1], bool)
        self._before, self._after = Reach.none(every.size), Reach.none(every.size)
        first = self._start - round((_BASELINE_S + _MOST_BEFORE_S + _SEARCH_S) * rate_hz)
        # At lower rates a response is as sharp as an artifact.
        if rate_hz < LEAST_RATE_HZ or first < 0 or self._end > trials.data_uv.shape[-1]:
            return
        # Its harmonics would pass for ringing.
        self._first, reach = max(onset - round(FIT_S * rate_hz), 0), round(REACH_S * rate_hz)
        near_uv = trials.data_uv[..., self._first : self._end + 2 * reach]
        self._hum_uv = mains_of(near_uv, onset - self._first - reach, rate_hz, trials.mains_hz)
        before_uv = self._window(first, first + round(_BASELINE_S * rate_hz), every)
        self._background = background = Background.of(before_uv, trials.valid, rate_hz)
        self._cover_sharpest(background)
        self._cover_switching()
        most = min(self._most, round(_MOST_BEFORE_S * rate_hz))
        earliest = max(self._start - most - round(_LOOK_AHEAD_S * rate_hz), 0)
        outward_uv = self._window(earliest, self._start, every)[..., ::-1]
        self._before = measure_reach(outward_uv, trials.valid, background, rate_hz, most)
        self._after = self._reach(self._window(self._stop, self._end, every), every, background)

    @property
    def starts(self) -> Indices:
        return self._unless_set(self._parameters.start_ms, 0, self._start - self._before.covered)

    @property
    def pulse(self) -> tuple[int, int]:
        """The samples that it covers on all channels, ringing aside."""
        stops = self._unless_set(self._parameters.stop_ms, 1, np.array([self._stop]))
        return int(np.median(self.starts)), int(stops[0])

    @property
    def stops(self) -> Indices:
        return self._unless_set(self._parameters.stop_ms, 1, self._stop + self._after.covered)

    @property
    def settled(self) -> Indices:
        # A decay goes on under the noise, where many trials together still show it.
        unseen = np.ceil(_UNSEEN_SHARE * self._after.ringing).astype(int)
        unseen += self._after.covered > 0
        ringing = np.minimum(self._after.ringing + unseen, self._most)
        return self._unless_set(self._parameters.stop_ms, 1, self._stop + ringing)

    @property
    def is_endless(self) -> Mask:
        return self._after.is_cut_short & (self._parameters.stop_ms is None)

    def subtract_ringing(self) -> None:
        """Take it out of the trials in place, wherever that shortens the span."""
        rings = self._after.ringing >= _LEAST_RINGING_SAMPLES
        if self._background is None or not rings.any():
            return
        after_uv, earlier = self._window(self._stop, self._end, rings), self._after.at(rings)
        ringing_uv = ringing_of(after_uv, self._trials.sampling_rate_hz)
        left = self._reach(after_uv - ringing_uv, rings, self._background)
        helps = (left.covered <= earlier.covered) & (left.ringing < earlier.ringing)
        helps |= left.covered < earlier.covered
        # A fit that swings on after the signal is calm would plant gamma.
        helps &= share_left(after_uv, ringing_uv, earlier.ringing) <= _MOST_LEFT_WHERE_CALM
        # Any fit takes a little from endless noise, without ending it.
        helps &= ~earlier.is_cut_short | (share_left(after_uv, ringing_uv, 2) <= _MOST_LEFT)
        channels = np.flatnonzero(rings)[helps]
        self._trials.data_uv[:, channels, self._stop : self._end] -= ringing_uv[:, helps]
        self._after.put(channels, left.at(helps))

    def _window(self, start: int, stop: int, channels: Mask) -> Samples:
        """Less the mains and its last sample, and laid out as `measure_reach` works."""
        hum_uv = self._hum_uv[..., start - self._first : stop - self._first]
        stored_uv = (self._trials.data_uv[..., start:stop] - hum_uv).transpose(2, 0, 1)
        stored_uv = stored_uv if channels.all() else stored_uv.compress(channels, axis=2)
        return np.subtract(stored_uv, stored_uv[-1], order="C").transpose(1, 2, 0)

    def _reach(self, after_uv: Samples, channels: Mask, background: Background) -> Reach:
        valid, rate_hz = self._trials.valid[:, channels], self._trials.sampling_rate_hz
        return measure_reach(after_uv, valid, background.at(channels), rate_hz, self._most)

    def _cover_sharpest(self, background: Background) -> None:
        """A recorder's filters delay the pulse a little, and an onset may be a little off."""
        reach = round(_SEARCH_S * self._trials.sampling_rate_hz)
        first = self._start - reach
        sharp = sharpness(self._trials.data_uv[..., first - 2 : self._stop + reach])[..., 2:]
        contrast = (sharp.mean(axis=0) / background.noise_uv[:, None]).mean(axis=0)
        if contrast.max() >= _LEAST_CONTRAST:
            sharpest = first + int(contrast.argmax()) - 1
            self._start, self._stop = min(self._start, sharpest), max(self._stop, sharpest + 1)

    def _cover_switching(self) -> None:
        trials, rate_hz = self._trials, self._trials.sampling_rate_hz
        reach, margin = round(REACH_S * rate_hz), max(round(_MARGIN_S * rate_hz), 1)
        first = trials.onset_index - 2 * reach
        around_uv = trials.data_uv[..., first : first + 3 * reach + 2 * margin]
        marked = held_times(around_uv, rate_hz) | transient_times(around_uv, rate_hz)
        times = first + reach + np.flatnonzero(marked[reach : 3 * reach])
        # What lies this near is the pulse itself.
        near = max(round(_SEARCH_S * rate_hz) - margin, 1)
        if (times >= self._stop + near).any():
            stop = int(times[-1]) + margin + 1
            self._end = min(self._end + stop - self._stop, trials.data_uv.shape[-1])
            self._stop, self.is_switched = stop, True
        if (times < self._start - near).any():
            self._start = int(times[0]) - margin

    def _unless_set(self, setting_ms: float | None, beyond: int, measured: Indices) -> Indices:
        if setting_ms is None:
            return measured
        sample = round(setting_ms * self._trials.sampling_rate_hz / 1000)
        return np.full(measured.size, self._trials.onset_index + sample + beyond)
