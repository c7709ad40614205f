"""Cut one block's single pulses out of a recording, as clean trials. Our own steps."""

import zlib
from dataclasses import dataclass, field, replace

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, between, finite_rows
from bidsapp.core.description import Description
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Signal, Train, Trials
from bidsapp.core.stimulation import Block, Stimulation
from bidsapp.preprocessing.artifacts.parameters import ArtifactParameters
from bidsapp.preprocessing.artifacts.removal import clean_trials
from bidsapp.preprocessing.artifacts.saturation import saturated
from bidsapp.preprocessing.timing.rest import Span, nearest_spans
from bidsapp.preprocessing.timing.scanning import artifact_channels
from bidsapp.preprocessing.timing.transients import LEAST_RATE_HZ, PulseParameters
from bidsapp.preprocessing.trials import polarity
from bidsapp.preprocessing.trials.alignment import artifact_offsets, search_reach
from bidsapp.preprocessing.trials.blocks import BlockParameters
from bidsapp.preprocessing.trials.windows import free_window

WINDOW_S = (1.0, 1.3)  # Before and after the pulse: gamma's shams, and crp's 1 s with a margin.
_REST_S, _REST_FOR_A_TRIAL_S = 25.0, 0.8  # A sham trial takes 0.4 s, and needs room to move.
_SAME_PULSE_S = 0.02  # Two rows this close are one pulse.
_SATURATION_S = 0.2
_EXAMPLE_MS = (-20, 40)  # For the report's picture.


@dataclass(frozen=True, eq=False)
class ArtifactExample:
    channel: str
    times_s: Floats
    before_uv: Floats
    after_uv: Floats


@dataclass(frozen=True, eq=False)
class BlockSignal:
    """A block's trials or train, or why it has none; and its pulses as they turned out to be."""

    trials: Trials | Train | None
    excluded: str | None
    stimulations: list[Stimulation]
    artifact: ArtifactExample | None = None


@dataclass(eq=False)
class _Cut:
    """A block's trials while they are being prepared. The later fields are filled in on the way.

    `onsets` are the recording's samples at `onset`, and each pulse came `late` by a fraction of
    one. `shown` are the channels that show the artifact fairly.
    """

    block: Block
    stimulations: list[Stimulation]
    data_uv: Samples
    onset: int
    onsets: Indices
    late: Floats
    shown: Mask
    previous_s: Floats = field(init=False)
    next_s: Floats = field(init=False)
    crowded: Mask = field(init=False)
    valid: Mask = field(init=False)
    left_out: dict[int, str] = field(default_factory=dict)

    @property
    def used(self) -> list[int]:
        return [index for index, s in enumerate(self.stimulations) if s.excluded is None]

    def around(self, reach: int) -> Samples:
        """The channels that show the artifact, for `reach` samples either side of the onset."""
        near_uv = self.data_uv[..., self.onset - reach : self.onset + reach + 1]
        return near_uv.mT.compress(self.shown, axis=2).mT

    def keep_used(self) -> Samples:
        """Move the used trials to the front, and give them."""
        for place, trial in enumerate(used := self.used):
            if place != trial:
                self.data_uv[place] = self.data_uv[trial]
        return self.data_uv[: len(used)]

    def crop(self, start: int, stop: int) -> None:
        self.data_uv, self.onset = self.data_uv[..., start:stop], self.onset - start


class TrialReader:
    def __init__(
        self,
        signal: Signal,
        description: Description,
        rest: list[Span],
        blocks: BlockParameters,
        pulses: PulseParameters,
        artifact: ArtifactParameters,
    ) -> None:
        self._signal = signal
        self._description = description
        self._rest = rest
        self._blocks, self._pulses, self._artifact = blocks, pulses, artifact
        self._rate_hz = signal.sampling_rate_hz
        self._names = description.usable_names
        self._before, self._after = (round(span_s * self._rate_hz) for span_s in WINDOW_S)
        self._required_s = blocks.required_before_ms / 1000, blocks.required_after_ms / 1000
        self._onsets_s = np.sort([s.onset_s for s in description.stimulations])

    def read(self, block: Block, notes: Notes) -> BlockSignal:
        """The steps from a recording to clean trials, in their order."""
        cut = self._cut(block)
        self._align(cut, notes)
        self._keep_clear_of_other_pulses(cut)
        self._mark_faults(cut, notes)
        if len(cut.used) < (least := self._blocks.min_trials):
            too_few = f"fewer than {least} usable pulses in the block"
            dropped = [replace(s, excluded=s.excluded or too_few) for s in cut.stimulations]
            return BlockSignal(None, too_few, dropped)
        self._infer_polarity(cut, notes)
        trials, example = self._remove_artifacts(self._as_trials(cut), cut, notes)
        return BlockSignal(trials, None, cut.stimulations, example)

    def _cut(self, block: Block) -> _Cut:
        exact = np.array([s.onset_s * self._rate_hz for s in block.stimulations])
        onsets = np.rint(exact).astype(int)
        spans = [(onset - self._before, onset + self._after) for onset in onsets.tolist()]
        self._signal.expect([*spans, *self._rest_spans((exact / self._rate_hz).tolist())])
        frames_uv = np.empty((len(spans), self._before + self._after, len(self._names)), np.float32)
        for trial, span in enumerate(spans):
            frames_uv[trial] = self._signal.read(*span, self._names).T
        shown = np.isin(self._names, artifact_channels(self._description.channels, block.site))
        return _Cut(
            block,
            list(block.stimulations),
            frames_uv.swapaxes(1, 2),
            self._before,
            onsets,
            exact - onsets,
            shown,
        )

    def _align(self, cut: _Cut, notes: Notes) -> None:
        """Put each pulse's artifact at its trial's onset."""
        parameters, rate_hz = self._pulses, self._rate_hz
        if rate_hz < LEAST_RATE_HZ or not parameters.refine_onsets:
            return
        around_uv = cut.around(search_reach(rate_hz, parameters))
        is_declared = not cut.block.first.timed_by_artifact
        offsets = artifact_offsets(around_uv, cut.late, rate_hz, parameters, is_declared)
        if offsets is None:
            notes.warning(
                f"{cut.block.site.name}: most declared onsets have no artifact within "
                f"{parameters.search_ms:g} ms. They are used as declared; check the events."
            )
            return
        moved = offsets - cut.late
        if np.abs(moved).max() > 1:
            notes.inferred(
                "Onsets were moved to their artifacts; the events table has them as used."
            )
        shifts = np.rint(offsets).astype(int)
        for trial in np.flatnonzero(shifts):
            self._move(cut.data_uv[trial].T, int(cut.onsets[trial]), int(shifts[trial]))
        cut.onsets, cut.late = cut.onsets + shifts, offsets - shifts
        cut.stimulations = [
            replace(s, onset_s=s.onset_s + by / rate_hz)
            for s, by in zip(cut.stimulations, moved.tolist(), strict=True)
        ]

    def _move(self, frame_uv: Samples, onset: int, shift: int) -> None:
        """Shift a ``(times, channels)`` window in place, and read only what it lacks."""
        if shift > 0:
            frame_uv[:-shift] = frame_uv[shift:]
            start, lacking = onset + self._after, frame_uv[-shift:]
        else:
            frame_uv[-shift:] = frame_uv[:shift]
            start, lacking = onset - self._before + shift, frame_uv[:-shift]
        # One more sample in front shows a break that lies exactly at the seam.
        lacking[:] = self._signal.read(start - 1, start + len(lacking), self._names).T[1:]
        if shift < 0:
            frame_uv[-shift] = self._signal.read(start - shift - 1, start - shift + 1, self._names)[
                :, 1
            ]

    def _keep_clear_of_other_pulses(self, cut: _Cut) -> None:
        """Shorten the window, so that no step of any method sees another pulse."""
        declared_s = np.array([s.onset_s for s in cut.block.stimulations])
        actual_s = np.array([s.onset_s for s in cut.stimulations])
        # Other blocks' onsets are as declared, and are taken to be off as this block's are.
        others_s = self._onsets_s[~np.isin(self._onsets_s, declared_s)]
        others_s = others_s + np.median(actual_s - declared_s)
        gaps_s = np.concatenate([actual_s, others_s]) - actual_s[:, None]
        gaps_s[np.abs(gaps_s) < _SAME_PULSE_S] = np.nan
        cut.previous_s = np.where(gaps_s < 0, -gaps_s, np.inf).min(axis=1)
        cut.next_s = np.where(gaps_s > 0, gaps_s, np.inf).min(axis=1)
        free = free_window(cut.previous_s, cut.next_s, self._required_s)
        before, after = (int(min(s, 10.0) * self._rate_hz) for s in (free.before_s, free.after_s))
        cut.crop(max(cut.onset - before, 0), cut.onset + after + 1)
        cut.crowded = free.crowded

    def _mark_faults(self, cut: _Cut, notes: Notes) -> None:
        """Which trials are usable on each channel, and why whole trials are not."""
        data_uv, onset, shown, block = cut.data_uv, cut.onset, cut.shown, cut.block
        rate_hz, (before_s, after_s) = self._rate_hz, self._required_s
        onsets_s = cut.onsets / rate_hz
        start, stop = (
            max(onset - round(before_s * rate_hz), 0),
            onset + round(after_s * rate_hz) + 1,
        )
        whole = finite_rows(data_uv)
        response_uv = data_uv[..., onset : onset + round(_SATURATION_S * rate_hz)]
        faults = {"signal missing": ~whole}
        if not whole.all():
            faults["signal missing"] = ~finite_rows(data_uv[..., start:stop])
            response_uv = np.nan_to_num(response_uv)
        faults["too close to another pulse"] = np.outer(cut.crowded, np.ones(len(shown), bool))
        least_s = self._artifact.saturation_ms / 1000 + (block.first.pulse_width_ms or 0) / 1000
        faults["saturated"] = saturated(response_uv, rate_hz, least_s)
        for interval in self._description.bad_intervals:
            hit = (interval.start_s < onsets_s + after_s) & (interval.stop_s > onsets_s - before_s)
            if hit.any():
                on = [interval.channels is None or n in interval.channels for n in self._names]
                reason = f"overlaps a marked {interval.reason}"
                faults[reason] = faults.get(reason, False) | np.outer(hit, on)
        valid = ~np.any(list(faults.values()), axis=0)
        reasons = [
            None if valid[k, shown].any() else next(r for r in faults if faults[r][k, shown].any())
            for k in range(len(valid))
        ]
        valid[[reason is not None for reason in reasons]] = False
        for reason, fault in faults.items():
            partly = fault & valid.any(axis=1, keepdims=True) & shown
            if partly.any():
                cut.left_out |= dict.fromkeys(np.flatnonzero(partly.any(axis=0)).tolist(), reason)
                names = some(np.array(self._names)[partly.any(axis=0)].tolist())
                notes.skipped(
                    f"{block.site.name}: {partly.sum()} trials of {names} are left out: {reason}."
                )
        lacking = np.zeros(data_uv.shape[-1], dtype=bool)
        for trial in range(len(data_uv)):
            data_uv[trial, ~valid[trial]] = 0
            lacking |= ~np.isfinite(data_uv[trial, ~whole[trial]]).all(axis=0)
        if (gaps := np.flatnonzero(lacking)).size:
            notes.skipped(
                "Where signal is missing near a trial's ends, all trials of its block are cut "
                "short there. That narrows the windows of late measures."
            )
        cut.crop(
            int(gaps[gaps < onset].max(initial=-1)) + 1,
            int(gaps[gaps > onset].min(initial=lacking.size)),
        )
        cut.valid = valid
        cut.stimulations = [
            replace(s, excluded=reason) for s, reason in zip(cut.stimulations, reasons, strict=True)
        ]

    def _infer_polarity(self, cut: _Cut, notes: Notes) -> None:
        stimulations, used = cut.stimulations, cut.used
        if self._rate_hz < LEAST_RATE_HZ or len({s.polarity for s in stimulations}) > 1:
            return
        reach = polarity.reach(self._rate_hz)
        if len(used) < 2 or not reach <= cut.onset < cut.data_uv.shape[-1] - reach:
            return
        around_uv = cut.around(reach)[used]
        periods = np.diff(cut.onsets)
        # A pulse that has no row still had its turn.
        places = np.append(0, np.maximum(np.rint(periods / np.median(periods)), 1).cumsum())
        signs = polarity.pulse_polarity(around_uv, self._rate_hz, places[used])
        if signs is None:
            notes.inferred(
                "Where the artifacts do not show each pulse's polarity, it is taken as the events "
                "give it."
            )
        elif signs.min() < 0:
            notes.inferred(
                "Polarity reverses within blocks; that of each pulse was read from its artifact."
            )
            for index, sign in zip(used, signs.tolist(), strict=True):
                own = sign * stimulations[index].polarity
                stimulations[index] = replace(stimulations[index], polarity=own)

    def _as_trials(self, cut: _Cut) -> Trials:
        used = cut.used
        onsets_s = np.array([cut.stimulations[index].onset_s for index in used])
        return Trials(
            cut.keep_used(),
            self._rate_hz,
            cut.onset,
            self._names,
            cut.valid[used],
            artifact_s=(0.0, 0.0),
            previous_pulse_s=cut.previous_s[used],
            next_pulse_s=cut.next_s[used],
            rest_uv=self._read_rest(onsets_s.tolist(), np.any(cut.valid, axis=0)),
            mains_hz=self._description.mains_hz,
            min_trials=self._blocks.min_trials,
            polarity=np.array([cut.stimulations[index].polarity for index in used], np.int8),
            seed=zlib.crc32(f"{cut.block.number} {cut.block.site.name}".encode()),
            onsets_s=onsets_s,
            left_out=cut.left_out,
        )

    def _remove_artifacts(
        self, trials: Trials, cut: _Cut, notes: Notes
    ) -> tuple[Trials, ArtifactExample]:
        pulse, around = cut.block.first, between(trials.times_s, *_EXAMPLE_MS)
        channel = np.where(cut.shown, np.ptp(trials.data_uv[0, :, around], axis=1), -1).argmax()
        before_uv = trials.data_uv[0, channel, around].copy()
        parameters, late = self._artifact, cut.late[cut.used]
        trials = clean_trials(trials, pulse.pulse_width_ms, pulse.waveform, parameters, notes, late)
        after_uv = trials.data_uv[0, channel, around].copy()
        times_s = trials.times_s[around]
        return trials, ArtifactExample(self._names[channel], times_s, before_uv, after_uv)

    def _rest_spans(self, onsets_s: list[float]) -> list[tuple[int, int]]:
        # A sham block needs room for as many trials as the real one has.
        wanted_s = max(_REST_S, _REST_FOR_A_TRIAL_S * len(onsets_s))
        return [
            (round(start_s * self._rate_hz), round(stop_s * self._rate_hz))
            for start_s, stop_s in nearest_spans(self._rest, onsets_s, wanted_s)
        ]

    def _read_rest(self, onsets_s: list[float], needed: Mask) -> tuple[Samples, ...]:
        stretches = []
        for start, stop in self._rest_spans(onsets_s):
            stretch_uv = self._signal.read(start, stop, self._names)
            if (finite := finite_rows(stretch_uv))[needed].all():
                stretch_uv[~finite] = 0
                stretches.append(stretch_uv)
        return tuple(stretches)
