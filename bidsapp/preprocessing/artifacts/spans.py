"""Which samples of each channel the pulse covers, once its ringing is subtracted."""

import numpy as np

from bidsapp.core.arrays import Indices, Mask, Samples
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.artifacts.extent import Background, Reach, measure_reach
from bidsapp.preprocessing.artifacts.parameters import ArtifactParameters
from bidsapp.preprocessing.artifacts.ringing import ringing_of, share_left
from bidsapp.preprocessing.timing.transients import LEAST_RATE_HZ, sharpness

_MARGIN_S = 0.001
_SEARCH_S = 0.003
_BASELINE_S = 0.05
_MOST_BEFORE_S = 0.025
_LOOK_AHEAD_S = 0.036
_LEAST_CONTRAST = 5.0
_LEAST_RINGING = 3
_UNSEEN_SHARE = 0.4
_MOST_LEFT, _MOST_LEFT_WHERE_CALM = 0.1, 1.1


class Spans:
    """Each channel's samples ``starts:stops``: at least the pulse and a millisecond either side.

    Faint ringing goes on until before `settled`. Where `is_endless`, no end was found. Edges that
    the settings fix stay as they are.
    """

    def __init__(self, trials: Trials, width_s: float, parameters: ArtifactParameters) -> None:
        self._trials, self._parameters = trials, parameters
        rate_hz, onset = trials.sampling_rate_hz, trials.onset_index
        self._start = onset - round(_MARGIN_S * rate_hz)
        self._stop = onset + round((width_s + _MARGIN_S) * rate_hz) + 1
        self._most = round(parameters.max_ringing_ms * rate_hz / 1000)
        self._end = self._stop + self._most + round(_LOOK_AHEAD_S * rate_hz)
        self._background: Background | None = None
        every = np.ones(trials.valid.shape[1], bool)
        self._before, self._after = Reach.none(every.size), Reach.none(every.size)
        first = self._start - round((_BASELINE_S + _MOST_BEFORE_S + _SEARCH_S) * rate_hz)
        # At lower rates a response is as sharp as an artifact.
        if rate_hz < LEAST_RATE_HZ or first < 0 or self._end > trials.data_uv.shape[-1]:
            return
        before_uv = self._window(first, first + round(_BASELINE_S * rate_hz), every)
        self._background = background = Background.of(before_uv, trials.valid, rate_hz)
        self._cover_sharpest(background)
        most = min(self._most, round(_MOST_BEFORE_S * rate_hz))
        earliest = self._start - most - round(_LOOK_AHEAD_S * rate_hz)
        outward_uv = self._window(earliest, self._start, every)[..., ::-1]
        self._before = measure_reach(outward_uv, trials.valid, background, rate_hz, most)
        self._after = self._reach(self._window(self._stop, self._end, every), every, background)

    @property
    def starts(self) -> Indices:
        return self._unless_set(self._parameters.start_ms, 0, self._start - self._before.covered)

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
        rings = self._after.ringing >= _LEAST_RINGING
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

    def measure_again(self, channels: Mask) -> None:
        """After a tail is taken out, the ringing that rode on it shows."""
        if self._background is None or not channels.any():
            return
        found = self._reach(
            self._window(self._stop, self._end, channels), channels, self._background
        )
        longer = found.covered >= self._after.covered[channels]
        self._after.put(np.flatnonzero(channels)[longer], found.at(longer))

    def _window(self, start: int, stop: int, channels: Mask) -> Samples:
        """Less its last sample, and laid out as `measure_reach` works."""
        stored_uv = self._trials.data_uv[..., start:stop].transpose(2, 0, 1)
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

    def _unless_set(self, setting_ms: float | None, beyond: int, measured: Indices) -> Indices:
        if setting_ms is None:
            return measured
        sample = round(setting_ms * self._trials.sampling_rate_hz / 1000)
        return np.full(measured.size, self._trials.onset_index + sample + beyond)
