"""Window in a recording for the artifacts of stimulation.

Our own; `transients` has the detector.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from bidsapp.core.arrays import Indices, Map, Samples
from bidsapp.core.implant import Channel
from bidsapp.core.names import lead_and_number
from bidsapp.core.signals import Signal
from bidsapp.core.stimulation import Site
from bidsapp.preprocessing.artifacts.switching import REACH_S, held_times
from bidsapp.preprocessing.timing import series, transients
from bidsapp.preprocessing.timing.rest import Span
from bidsapp.preprocessing.timing.transients import PulseParameters, Transient

_CHUNK_S = 8.0  # Read at once. The background is judged anew in each.
_MARGIN_S = 0.5  # Gives a window enough background to be judged against.
_REPEAT_SPACING_S = 0.008  # Closer transients are one pulse and its ringing.
_ECHO_RATIO = 3.0  # Ringing, 8 ms from its pulse, is at least this much weaker.
_FULL_SIZE_RATIO = 1.5  # A second pulse of the same current is within this of the first.
_LEAST_CHANNELS_FOR_REPEATS = 3  # With fewer, any two patterns look alike.
_LONGEST_TRAIN_S = 60.0  # Clinical trains last a few seconds; this only ends the search.
_NEAR_CONTACTS = 2  # An artifact is largest within this many contacts of its site.
_N_BACKGROUND_WINDOWS = 7  # Spread over the recording, so that no train decides.
Window = tuple[Site | None, float, float]
"""A site, an onset, and for how many seconds repeats are sought."""


@dataclass(frozen=True)
class Inspection:
    """Whether an artifact lies at an onset, and how long after it each repeat of it comes.

    `repeats_in_full` is False where the repeats are much smaller or larger, as a relay's click is.
    """

    has_artifact: bool = False
    repeats_s: tuple[float, ...] = ()
    repeats_in_full: bool = False


def artifact_channels(channels: Sequence[Channel], site: Site | None) -> list[str]:
    """Channels that show an artifact fairly: stimulated ones saturate, or are switched off."""
    stimulated = set(site.contacts if site else ())
    usable = [channel for channel in channels if channel.is_usable]
    return [c.name for c in [c for c in usable if not stimulated & set(c.contacts)] or usable]


class Scanner:
    """`shows_artifacts` is False where the sampling rate is too low to show artifacts."""

    def __init__(
        self,
        signal: Signal,
        channels: Sequence[Channel],
        parameters: PulseParameters,
        train_frequency_hz: float,
    ) -> None:
        self.parameters = parameters
        self.train_frequency_hz = train_frequency_hz
        self.rate_hz = signal.sampling_rate_hz
        self.end_s = signal.n_samples / self.rate_hz
        self.shows_artifacts = self.rate_hz >= transients.LEAST_RATE_HZ
        self._signal = signal
        self._channels = channels
        self._inspections: dict[Window, Inspection] = {}

    def inspect(self, site: Site | None, onset_s: float, reach_s: float = 0.1) -> Inspection:
        """Repeats are sought for `reach_s`."""
        if (window := (site, onset_s, reach_s)) not in self._inspections:
            self._inspections[window] = self._inspect(window)
        return self._inspections[window]

    def inspect_ahead(self, windows: Sequence[Window], each: Map) -> None:
        """Inspect side by side the windows that will be asked for."""
        if self.shows_artifacts and windows:
            # Copies of the scanner get this along, where each would work it out again.
            self._artifact_channels(None)
            self._inspections |= zip(windows, each(self._inspect, windows), strict=True)

    def _inspect(self, window: Window) -> Inspection:
        site, onset_s, reach_s = window
        if not (self.shows_artifacts and 0 <= onset_s < self.end_s):
            return Inspection()
        search_s, names = self.parameters.search_ms / 1000, self._artifact_channels(site)
        start = round((onset_s - search_s - _MARGIN_S) * self.rate_hz)
        window_uv = self._signal.read(
            start, round((onset_s + search_s + reach_s) * self.rate_hz), names
        )
        found = transients.find_transients(
            window_uv, self.rate_hz, _REPEAT_SPACING_S, self.parameters.threshold
        )
        at_s = {t: (start + t.onset_index) / self.rate_hz for t in found}
        near = [t for t in found if abs(at_s[t] - onset_s) <= search_s]
        if not near:
            return Inspection()
        strongest = max(near, key=lambda transient: transient.strength)
        span = max(round(_REPEAT_SPACING_S * self.rate_hz), 4)
        copies = [
            t
            for t in found
            if at_s[t] >= onset_s - search_s
            and series.are_same_pulse(t, strongest)
            and series.is_abrupt(window_uv[:, t.onset_index - 2 : t.onset_index + span])
        ]
        copies = self._without_echoes(copies, window_uv)
        repeats = [t for t in copies[1:] if at_s[t] - at_s[copies[0]] <= reach_s]
        if len(names) < _LEAST_CHANNELS_FOR_REPEATS:
            return Inspection(True)
        return Inspection(
            True,
            tuple(at_s[t] - at_s[copies[0]] for t in repeats),
            any(series.are_same_pulse(t, copies[0], _FULL_SIZE_RATIO) for t in repeats),
        )

    def _without_echoes(self, copies: list[Transient], window_uv: Samples) -> list[Transient]:
        """Close to a pulse, its ringing is no second pulse, and nor is the end of a hold."""
        reach = round(REACH_S * self.rate_hz)
        kept = copies[:1]
        for later in copies[1:]:
            earlier, at = kept[-1], later.onset_index
            weaker, stronger = sorted((earlier, later), key=lambda t: t.strength)
            if at - earlier.onset_index <= reach and at >= 2 * reach:
                before_uv = np.nan_to_num(window_uv[None, :, at - 2 * reach : at])
                is_held = held_times(before_uv, self.rate_hz)[earlier.onset_index - at :].any()
                if is_held or _ECHO_RATIO * weaker.strength < stronger.strength:
                    kept[-1] = earlier if is_held else stronger
                    continue
            kept.append(later)
        return kept

    def is_one_artifact(self, site: Site | None, onset_s: float, interval_s: float) -> bool:
        """Whether an artifact lies at the onset, and nothing like it `interval_s` later."""
        found = self.transients(site, onset_s - _MARGIN_S, onset_s + _MARGIN_S, interval_s / 2)
        if not found:
            return False
        strongest = max(found, key=lambda transient: transient.strength)
        apart_s = [
            abs(transient.onset_index - strongest.onset_index) / self.rate_hz
            for transient in found
            if transient.strength > strongest.strength / 3
        ]
        return all(gap_s < interval_s / 2 or gap_s > 1.5 * interval_s for gap_s in apart_s)

    def transients(
        self, site: Site | None, start_s: float, stop_s: float, spacing_s: float
    ) -> list[Transient]:
        """With onsets that count from the start of the recording."""
        names, margin, found = self._artifact_channels(site), round(_MARGIN_S * self.rate_hz), []
        for first, last in self._chunks(start_s, stop_s):
            window_uv = self._signal.read(first - margin, last + margin, names)
            for transient in transients.find_transients(
                window_uv, self.rate_hz, spacing_s, self.parameters.threshold
            ):
                if first <= (at := first - margin + transient.onset_index) < last:
                    found.append(replace(transient, onset_index=at))
        return found

    def trains(self, site: Site | None, start_s: float, stop_s: float) -> list[Span]:
        """Those that start before `stop_s`, each to its end."""
        names, trains = self._artifact_channels(site), []
        for beyond_s in (1.0, _LONGEST_TRAIN_S):
            chunks = list(self._chunks(start_s, stop_s + beyond_s))
            if not chunks:
                break
            sharpness_uv = np.concatenate(
                [
                    transients.sharpness(self._signal.read(first - 2, last, names)).mean(axis=0)[2:]
                    for first, last in chunks
                ]
            )
            found = series.find_trains(sharpness_uv, self.rate_hz, self.train_frequency_hz)
            spans = (np.array(found).reshape(-1, 2) + chunks[0][0]) / self.rate_hz
            trains = [(first_s, last_s) for first_s, last_s in spans.tolist() if first_s < stop_s]
            if not trains or trains[-1][1] < stop_s + beyond_s - _MARGIN_S:
                break
        return trains

    def trigger_edges(self, start_s: float, stop_s: float) -> Iterator[tuple[str, Indices]]:
        """For each trigger channel, the samples at which it rises."""
        start, stop = max(round(start_s * self.rate_hz), 0), round(stop_s * self.rate_hz)
        for name in (channel.name for channel in self._channels if channel.type == "TRIG"):
            if stop > start:
                yield (
                    name,
                    start + transients.trigger_edges(self._signal.read(start, stop, [name])[0]),
                )

    def is_beside(self, site: Site, found: Sequence[Transient]) -> bool:
        """Whether they are largest next to the site, as its own artifacts would be."""
        largest = np.median([transient.pattern for transient in found], axis=0).argmax()
        name = self._artifact_channels(site)[largest]
        channel = next(channel for channel in self._channels if channel.name == name)
        return any(
            lead == own_lead and abs((number or 0) - (own_number or 0)) <= _NEAR_CONTACTS
            for lead, number in map(lead_and_number, channel.contacts)
            for own_lead, own_number in map(lead_and_number, site.contacts)
        )

    def _artifact_channels(self, site: Site | None) -> list[str]:
        names = artifact_channels(self._channels, site)
        return [name for name in names if name in self._usual] or names

    @cached_property
    def _usual(self) -> set[str]:
        """Channels are screened only later, and one odd input would outweigh all the others."""
        names, length = artifact_channels(self._channels, None), round(_MARGIN_S * self.rate_hz)
        starts = np.linspace(
            0, max(self._signal.n_samples - length, 0), _N_BACKGROUND_WINDOWS
        ).astype(int)
        data_uv = np.hstack([self._signal.read(at, at + length, names) for at in starts.tolist()])
        return set(compress(names, series.of_usual_background(data_uv)))

    def _chunks(self, start_s: float, stop_s: float) -> Iterator[tuple[int, int]]:
        start, stop = (round(s * self.rate_hz) for s in (max(start_s, 0), min(stop_s, self.end_s)))
        chunk = round(_CHUNK_S * self.rate_hz)
        for first in range(start, stop, chunk) if self.shows_artifacts else ():
            yield first, min(first + chunk, stop)
