"""The steps that measure the stimulation artifact, and remove it."""

from dataclasses import replace

import numpy as np

from bidsapp.core.arrays import Floats, Mask, batches, between, trial_sum
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Artifacts, Trials, Uncleaned
from bidsapp.preprocessing.artifacts.fill import fill_spans, interpolate, splice
from bidsapp.preprocessing.artifacts.parameters import ArtifactParameters
from bidsapp.preprocessing.artifacts.rc_model import subtract_rc_model
from bidsapp.preprocessing.artifacts.saturation import LEAST_PLATEAU_UV, has_plateau
from bidsapp.preprocessing.artifacts.spans import Spans
from bidsapp.preprocessing.artifacts.tail_removal import step_left_uv, take_tails
from bidsapp.preprocessing.filters import advanced

_ASSUMED_WIDTH_MS = 1.0  # The commonest.
_ALIGNED_BELOW_HZ = 1000.0  # Above it, half a sample is under half a millisecond.
_UNCLEANED_S = (-0.02, 0.06)  # For the report.
_PLATEAU_MS = 400.0  # The end of the N2's window.
_FILLS = {"interpolate": interpolate, "splice": splice}


def clean_trials(
    trials: Trials,
    pulse_width_ms: float | None,
    waveform: str | None,
    parameters: ArtifactParameters,
    notes: Notes,
    late_samples: Floats | None = None,
) -> Trials:
    """Remove the artifacts from ``trials.data_uv`` in place, and record each channel's.

    `late_samples` is the fraction of a sample by which each pulse came after its onset's sample.
    """
    if pulse_width_ms is None:
        notes.inferred(f"No pulse width is given; artifact removal assumes {_ASSUMED_WIDTH_MS} ms.")
    width_s, rate_hz = (pulse_width_ms or _ASSUMED_WIDTH_MS) / 1000, trials.sampling_rate_hz
    late_samples = np.zeros(len(trials.valid)) if late_samples is None else late_samples
    near = slice(*np.searchsorted(trials.times_s, _UNCLEANED_S))
    uncleaned = Uncleaned(np.copy(trials.data_uv[..., near]), trials.times_s[near])
    removes = parameters.method != "none"
    spans, fill = Spans(trials, width_s, parameters), _FILLS.get(parameters.method)
    saturation_s = parameters.saturation_ms / 1000
    faults = {"saturated": _is_saturated(trials, spans, saturation_s)}
    if spans.is_switched:
        notes.inferred(
            "Around the pulses most channels are held, or show a second transient as of a relay. "
            "That counts as artifact; blanked_until_ms gives its end."
        )
    if fill:
        spans.subtract_ringing()
    if parameters.method == "rc":
        start, stop = int(spans.starts.min()), int(np.percentile(spans.stops, 75))
        onset = trials.onset_index
        subtract_rc_model(trials.data_uv, start, stop, onset, rate_hz, width_s, waveform)
    tail_uv, tails = take_tails(trials, spans, removes and parameters.remove_tails)
    tail_uv = np.maximum(tail_uv, step_left_uv(trials, spans))
    if fill:
        fill_spans(trials, spans.starts, spans.stops, fill)
    if rate_hz < _ALIGNED_BELOW_HZ and late_samples.any():
        for these in batches(len(late_samples)):
            trials.data_uv[these] = advanced(trials.data_uv[these], late_samples[these])
    endless = f"the artifact lasts over {parameters.max_ringing_ms:g} ms beyond the pulse"
    faults[endless] = spans.is_endless & removes
    valid, left_out = trials.valid, dict(trials.left_out)
    for reason, faulty in faults.items():
        if (faulty := faulty & valid.any(axis=0)).any():
            names = some(np.array(trials.channel_names)[faulty].tolist())
            notes.skipped(f"In some blocks {names} are left out: {reason}.")
            left_out |= dict.fromkeys(np.flatnonzero(faulty).tolist(), reason)
            valid = valid & ~faulty
    edges = spans.starts, spans.stops - 1, spans.settled - 1
    start_s, stop_s, settled_s = ((edge - trials.onset_index) / rate_hz for edge in edges)
    typical_s = float(np.median(start_s)), float(np.median(stop_s))
    measured = Artifacts(start_s, stop_s, settled_s, tail_uv)
    return replace(
        trials,
        valid=valid,
        artifact_s=typical_s,
        measured=measured,
        uncleaned=uncleaned,
        tails=tails,
        left_out=left_out,
        keeps_artifact=not removes,
    )


def _is_saturated(trials: Trials, spans: Spans, least_s: float) -> Mask:
    """In the median trial of either polarity, as the artifact's sign may change with it."""
    start, stop = int(spans.starts.min()), int(spans.stops.min())
    found = np.zeros(trials.valid.shape[1], bool)
    window_uv = trials.data_uv[..., : between(trials.times_s, 0, _PLATEAU_MS).stop]
    for sign in np.unique(trials.signs) if start > 0 else ():
        members = trials.valid & (trials.signs == sign)[:, None]
        mean_uv = trial_sum(
            members / np.maximum(members.sum(axis=0), 1), window_uv[..., start - 1 :]
        )
        far_uv = np.abs(mean_uv[:, stop - start + 1 :] - mean_uv[:, :1]).max(axis=1, initial=0)
        for channel in np.flatnonzero(far_uv >= LEAST_PLATEAU_UV):
            own_uv = window_uv[members[:, channel], channel]
            after_uv = np.median(own_uv[:, stop:] - own_uv[:, start - 1, None], axis=0)
            if np.abs(after_uv).max() >= LEAST_PLATEAU_UV:
                found[channel] |= has_plateau(after_uv, trials.sampling_rate_hz, least_s)
    return found
