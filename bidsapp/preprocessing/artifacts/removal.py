"""Measure the stimulation artifact, and remove it."""

from dataclasses import replace

import numpy as np

from bidsapp.core.arrays import Floats, batches
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Artifacts, Trials, Uncleaned
from bidsapp.preprocessing.artifacts.fill import fill_spans, interpolate, splice
from bidsapp.preprocessing.artifacts.parameters import ArtifactParameters
from bidsapp.preprocessing.artifacts.rc_model import subtract_rc_model
from bidsapp.preprocessing.artifacts.spans import Spans
from bidsapp.preprocessing.artifacts.tail_removal import take_tails
from bidsapp.preprocessing.filters import advanced

_ASSUMED_WIDTH_MS = 1.0
_ALIGNED_BELOW_HZ = 1000.0
_UNCLEANED_S = (-0.02, 0.06)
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
    if fill:
        spans.subtract_ringing()
    if parameters.method == "rc":
        start, stop = int(spans.starts.min()), int(np.percentile(spans.stops, 75))
        onset = trials.onset_index
        subtract_rc_model(trials.data_uv, start, stop, onset, rate_hz, width_s, waveform)
    tail_uv, tailed = take_tails(trials, spans, late_samples, removes and parameters.remove_tails)
    if fill:
        spans.measure_again(tailed)
        fill_spans(trials, spans.starts, spans.stops, fill)
    if rate_hz < _ALIGNED_BELOW_HZ and late_samples.any():
        for these in batches(len(late_samples)):
            trials.data_uv[these] = advanced(trials.data_uv[these], late_samples[these])
    valid = trials.valid
    if removes and (endless := spans.is_endless & valid.any(axis=0)).any():
        notes.skipped(
            f"The artifact lasts over {parameters.max_ringing_ms:g} ms beyond the pulse on "
            f"{some(np.array(trials.channel_names)[endless].tolist())}, which are left out."
        )
        valid = valid & ~endless
    edges = spans.starts, spans.stops - 1, spans.settled - 1
    start_s, stop_s, settled_s = ((edge - trials.onset_index) / rate_hz for edge in edges)
    typical_s = float(np.median(start_s)), float(np.median(stop_s))
    measured = Artifacts(start_s, stop_s, settled_s, tail_uv)
    return replace(
        trials, valid=valid, artifact_s=typical_s, measured=measured, uncleaned=uncleaned
    )
