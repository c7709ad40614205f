"""Cut one block's trials out of a recording."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Mask, Samples
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Signal, Train, Trials
from bidsapp.core.stimulation import Block, Stimulation
from bidsapp.derivatives.stimulation_tables import ArtifactExample
from bidsapp.inputs.description import Description
from bidsapp.methods.evoked import between
from bidsapp.preprocessing import pulses
from bidsapp.preprocessing.artifacts.extent import saturated
from bidsapp.preprocessing.artifacts.removal import clean_trials
from bidsapp.preprocessing.rest import Span, nearest_spans
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.preparation.timing import witnesses

_WINDOW_S = (1.0, 1.3)
_REST_S = 25.0
_SAME_PULSE_S = 0.02
_POLARITY_S = 0.003
_SATURATION_S = 0.2
_EXAMPLE_MS = (-20, 40)


@dataclass(frozen=True, eq=False)
class BlockSignal:
    """A block's trials or train, or why it has none; and its pulses as they turned out to be."""

    trials: Trials | Train | None
    excluded: str | None
    stimulations: list[Stimulation]
    artifact: ArtifactExample | None = None


class TrialReader:
    def __init__(
        self, signal: Signal, description: Description, rest: list[Span], config: Config
    ) -> None:
        self._signal = signal
        self._description = description
        self._rest = rest
        self._config = config
        self._rate_hz = signal.sampling_rate_hz
        self._names = tuple(channel.name for channel in description.channels if channel.is_usable)
        self._before, self._after = (round(span_s * self._rate_hz) for span_s in _WINDOW_S)
        self._onsets_s = np.sort([s.onset_s for s in description.stimulations])

    def read(self, block: Block, notes: Notes) -> BlockSignal:
        rate_hz, least = self._rate_hz, self._config.blocks.min_trials
        declared = np.array([round(s.onset_s * rate_hz) for s in block.stimulations])
        data_uv = self._cut(declared)
        shown = np.isin(self._names, witnesses(self._description.channels, block.site))
        shifts = self._shifts(data_uv, shown, block, notes)
        for trial in np.flatnonzero(shifts):
            self._move(data_uv[trial].T, int(declared[trial]), int(shifts[trial]))
        onsets_s = (declared + shifts) / rate_hz
        valid, reasons, first, last = self._validity(data_uv, onsets_s, shown, block, notes)
        stimulations = [
            replace(s, onset_s=onset_s if shift else s.onset_s, excluded=reason)
            for s, onset_s, shift, reason in zip(
                block.stimulations, onsets_s, shifts, reasons, strict=True
            )
        ]
        used = [index for index, reason in enumerate(reasons) if reason is None]
        if len(used) < least:
            too_few = f"fewer than {least} usable pulses in the block"
            dropped = [replace(s, excluded=s.excluded or too_few) for s in stimulations]
            return BlockSignal(None, too_few, dropped)
        if len(used) < len(reasons):
            data_uv, valid = data_uv[used], valid[used]
        data_uv, onset = data_uv[..., first:last], self._before - first
        data_uv[~valid] = 0
        self._infer_polarity(
            data_uv[..., : onset + round(_POLARITY_S * rate_hz) + 2],
            shown,
            stimulations,
            used,
            notes,
        )
        gaps_s = self._onsets_s - declared[used, None] / rate_hz
        gaps_s[np.abs(gaps_s) < _SAME_PULSE_S] = np.nan
        near = (gaps_s * rate_hz > 1 - onset) & (gaps_s * rate_hz < last - self._before - 1)
        trials = Trials(
            data_uv,
            rate_hz,
            onset,
            self._names,
            valid,
            artifact_s=(0.0, 0.0),
            previous_pulse_s=np.where(gaps_s < 0, -gaps_s, np.inf).min(axis=1),
            next_pulse_s=np.where(gaps_s > 0, gaps_s, np.inf).min(axis=1),
            rest_uv=self._read_rest(list(onsets_s), valid.sum(axis=0) > 0),
            mains_hz=self._description.mains_hz,
            min_trials=least,
            polarity=np.array([stimulations[index].polarity for index in used], np.int8),
            seed=zlib.crc32(f"{block.number} {block.site.name}".encode()),
        )
        others = [(int(k), onset + round(gaps_s[k, j] * rate_hz)) for k, j in np.argwhere(near)]
        pulse, around = block.first, between(trials.times_s, *_EXAMPLE_MS)
        channel = np.where(shown, np.ptp(data_uv[0, :, around], axis=1), -1).argmax()
        before_uv = data_uv[0, channel, around].copy()
        trials = clean_trials(
            trials, pulse.pulse_width_ms, pulse.waveform, self._config.artifact, notes, others
        )
        after_uv = trials.data_uv[0, channel, around].copy()
        example = ArtifactExample(self._names[channel], trials.times_s[around], before_uv, after_uv)
        return BlockSignal(trials, None, stimulations, example)

    def _cut(self, onsets: Indices) -> Samples:
        frames_uv = np.empty(
            (len(onsets), self._before + self._after, len(self._names)), np.float32
        )
        for frame_uv, onset in zip(frames_uv, onsets.tolist(), strict=True):
            frame_uv[:] = self._signal.read(
                onset - self._before, onset + self._after, self._names
            ).T
        return frames_uv.swapaxes(1, 2)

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

    def _shifts(self, data_uv: Samples, shown: Mask, block: Block, notes: Notes) -> Indices:
        """How many samples each pulse's artifact lies from its declared onset."""
        parameters, rate_hz = self._config.pulses, self._rate_hz
        shifts = np.zeros(len(data_uv), dtype=int)
        if rate_hz < pulses.LEAST_RATE_HZ or not parameters.refine_onsets:
            return shifts
        search = round(parameters.search_ms * rate_hz / 1000)
        reach = search + round(0.02 * rate_hz)
        found = {}
        for trial, window_uv in enumerate(
            data_uv[..., self._before - reach : self._before + reach]
        ):
            strongest = pulses.find_transients(window_uv[shown], rate_hz, 1.0, parameters.threshold)
            if strongest and abs(strongest[0].onset_index - reach) <= search:
                found[trial] = strongest[0]
        if len(found) > len(data_uv) / 2:
            alike = pulses.alike(list(found.values()))
            found = {trial: t for (trial, t), ok in zip(found.items(), alike, strict=True) if ok}
        if len(found) <= len(data_uv) / 2:
            notes.warning(
                f"{block.site.name}: most declared onsets have no artifact within "
                f"{parameters.search_ms:g} ms. They are used as declared; check the events."
            )
            return shifts
        offsets = [transient.onset_index - reach for transient in found.values()]
        if np.abs(offsets).max() <= max(parameters.tolerance_ms * rate_hz / 1000, 1):
            return shifts
        shifts[:] = round(np.median(offsets))
        shifts[list(found)] = offsets
        notes.inferred("Onsets were moved to their artifacts; the events table has them as used.")
        return shifts

    def _validity(
        self,
        data_uv: Samples,
        onsets_s: Floats,
        shown: Mask,
        block: Block,
        notes: Notes,
    ) -> tuple[Mask, list[str | None], int, int]:
        """Usable trials by channel, why whole trials are not, and the samples that all share."""
        rate_hz, onset, blocks = self._rate_hz, self._before, self._config.blocks
        before_s, after_s = blocks.required_before_ms / 1000, blocks.required_after_ms / 1000
        start, stop = onset - round(before_s * rate_hz), onset + round(after_s * rate_hz) + 1
        faults = {"signal missing": ~np.isfinite(data_uv[..., start:stop].sum(axis=-1))}
        response_uv = data_uv[..., onset : onset + round(_SATURATION_S * rate_hz)]
        least_s = (
            self._config.artifact.saturation_ms / 1000 + (block.first.pulse_width_ms or 0) / 1000
        )
        faults["saturated"] = saturated(np.nan_to_num(response_uv), rate_hz, least_s)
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
                names = some(np.array(self._names)[partly.any(axis=0)].tolist())
                notes.skipped(f"{block.site.name}: {partly.sum()} trials of {names}: {reason}.")
        lacking = np.zeros(data_uv.shape[-1], dtype=bool)
        for trial in np.flatnonzero((valid & ~np.isfinite(data_uv.sum(axis=-1))).any(axis=1)):
            lacking |= ~np.isfinite(data_uv[trial, valid[trial]]).all(axis=0)
        gaps = np.flatnonzero(lacking)
        first = int(gaps[gaps < onset].max(initial=-1)) + 1
        return valid, reasons, first, int(gaps[gaps > onset].min(initial=lacking.size))

    def _infer_polarity(
        self,
        until_artifact_uv: Samples,
        shown: Mask,
        stimulations: list[Stimulation],
        used: list[int],
        notes: Notes,
    ) -> None:
        if self._rate_hz < pulses.LEAST_RATE_HZ or len({s.polarity for s in stimulations}) > 1:
            return
        n_times = 2 * round(_POLARITY_S * self._rate_hz) + 4
        signs = pulses.artifact_polarity(until_artifact_uv[:, shown, -n_times:])
        # The sign of a pulse briefer than a sample depends on timing, so only a regular
        # pattern is believed: strict alternation, or one reversal between two runs.
        flips = np.flatnonzero(np.diff(signs)) if signs is not None else np.array([])
        if signs is None or len(signs) < 6:
            return
        if flips.size == len(signs) - 1 or (flips.size == 1 and 2 <= flips[0] <= len(signs) - 4):
            notes.inferred("Polarity reverses within blocks; it was read from the artifacts.")
            for index, sign in zip(used, signs.tolist(), strict=True):
                polarity = sign * stimulations[index].polarity
                stimulations[index] = replace(stimulations[index], polarity=polarity)

    def _read_rest(self, onsets_s: list[float], needed: Mask) -> tuple[Samples, ...]:
        stretches = []
        for start_s, stop_s in nearest_spans(self._rest, onsets_s, _REST_S):
            start, stop = round(start_s * self._rate_hz), round(stop_s * self._rate_hz)
            stretch_uv = self._signal.read(start, stop, self._names)
            finite = np.isfinite(stretch_uv.sum(axis=1))
            if finite[needed].all():
                stretch_uv[~finite] = 0
                stretches.append(stretch_uv)
        return tuple(stretches)
