"""When each pulse of a block came, to a fraction of a sample.

Our own rule, measured in benchmarks/artifacts_and_pulses.py.
"""

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Samples
from bidsapp.preprocessing.artifacts.switching import (
    REACH_S,
    begins_at,
    held_times,
    transient_times,
)
from bidsapp.preprocessing.timing import transients as pulses
from bidsapp.preprocessing.timing.transients import PulseParameters

_CONTEXT_S = 0.02  # Beyond the search, for `transients` to judge an event's shape.
_BEFORE_SAMPLES, _AFTER_SAMPLES = 4, 9  # What a recorder's filter adds to a pulse.
_PULSE_S = 0.003  # The longest usual pulse.
_EDGE_SHARE = 0.4  # Of the largest step, over a filter's ringing before the pulse.
_LEAST_TOLERANCE_SAMPLES = 1.5  # An edge is known no better.
_AGREEMENT_SAMPLES = 1.0  # What rounding a declared onset gives.


def search_reach(rate_hz: float, parameters: PulseParameters) -> int:
    """How many samples either side of a declared onset `artifact_offsets` needs."""
    return (
        round(max(parameters.search_ms / 1000 + _CONTEXT_S, 2 * REACH_S) * rate_hz) + _AFTER_SAMPLES
    )


def artifact_offsets(
    around_uv: Samples,
    declared: Floats,
    rate_hz: float,
    parameters: PulseParameters,
    is_declared: bool = True,
) -> Floats | None:
    """How many samples after the middle of ``(trials, channels, times)`` each pulse came.

    `declared` is the fraction that the events give. None where most trials show no artifact.
    Without `is_declared`, the onsets come from a search, and may miss the artifact's start.
    """
    middle, search = around_uv.shape[-1] // 2, parameters.search_ms * rate_hz / 1000
    found = {}
    for trial in range(len(around_uv)):
        strongest = pulses.find_transients(around_uv[trial], rate_hz, 1.0, parameters.threshold)
        if strongest and abs(strongest[0].onset_index - middle) <= search:
            found[trial] = strongest[0]
    if len(found) > len(around_uv) / 2:
        alike = pulses.alike(list(found.values()))
        found = {trial: t for (trial, t), ok in zip(found.items(), alike, strict=True) if ok}
    if len(found) <= len(around_uv) / 2:
        return None
    starts = np.array([transient.onset_index for transient in found.values()]) - _BEFORE_SAMPLES
    length = _BEFORE_SAMPLES + _AFTER_SAMPLES + round(_PULSE_S * rate_hz)
    parts_uv = np.array(
        [around_uv[k, :, at : at + length] for k, at in zip(found, starts, strict=True)]
    )
    edges, centres = _edges_and_centres(parts_uv) + starts - middle - declared[list(found)]
    # The centre is the more exact from pulse to pulse, and the edge says where a pulse begins.
    errors = centres - np.mean(centres - edges)
    usual = float(np.median(errors))
    tolerance = max(parameters.tolerance_ms * rate_hz / 1000, _LEAST_TOLERANCE_SAMPLES)
    # A linear-phase filter rings before the pulse, so an onset up to the centre may be right.
    is_right = abs(usual) <= tolerance or usual < 0 < np.median(centres) + _AGREEMENT_SAMPLES
    reach, slack = round(REACH_S * rate_hz), round(tolerance)
    if is_declared and not is_right:
        near_uv = np.nan_to_num(around_uv[..., middle - 2 * reach : middle + reach])
        is_right = begins_at(near_uv, rate_hz, 2 * reach - slack, 2 * reach + slack)
    if not (is_right and is_declared):
        begins = middle + np.rint(declared[list(found)] + errors).astype(int)
        if (lead := _lead(around_uv[list(found)], begins, rate_hz)) > tolerance:
            errors, usual, is_right = errors - lead, usual - lead, False
    if is_right:
        errors, usual = errors - _typical(errors), 0.0
        # Onsets that are declared between samples, and agree, are better than these.
        if np.abs(declared).max() > 0.01 and errors.std() < _AGREEMENT_SAMPLES:
            return declared
    offsets = declared + usual
    offsets[list(found)] = declared[list(found)] + errors
    return offsets


def _lead(around_uv: Samples, begins: Indices, rate_hz: float) -> int:
    """By how many samples a hold, or else an earlier transient, precedes the largest one."""
    reach = round(REACH_S * rate_hz)
    places = (begins[:, None] + np.arange(-2 * reach, 0)).clip(0, around_uv.shape[-1] - 1)
    before_uv = np.nan_to_num(np.take_along_axis(around_uv, places[:, None], axis=2))
    marks = held_times(before_uv, rate_hz), np.roll(transient_times(before_uv, rate_hz), -1)
    return next((reach - int(of[reach:].argmax()) for of in marks if of[reach:].any()), 0)


def _typical(errors: Floats) -> float:
    """The mean of those near the median."""
    apart = np.abs(errors - np.median(errors))
    return float(errors[apart <= max(apart.min(), 1)].mean())


def _edges_and_centres(parts_uv: Samples) -> Floats:
    """Each trial's last sample before its artifact rises, and the centre of its energy."""
    steps_uv = np.diff(np.nan_to_num(parts_uv))
    # The artifact has one pattern over the channels, in which responses hardly show.
    rough_uv = np.diff(steps_uv, 2).swapaxes(1, 2).reshape(-1, parts_uv.shape[1])
    pattern = rough_uv[np.square(rough_uv).sum(axis=1).argmax()]
    for _ in range(2):
        pattern = (rough_uv @ (pattern / max(np.abs(pattern).max(), 1e-9))) @ rough_uv
    energy = np.square((pattern / max(np.abs(pattern).max(), 1e-9)) @ steps_uv)
    largest = energy.max(axis=1, keepdims=True)
    edges = (energy >= _EDGE_SHARE**2 * largest).argmax(axis=1)
    # What is weak may be a response or a tail.
    energy = np.maximum(energy - 0.02 * largest, 1e-12)
    return np.array([edges, energy @ np.arange(energy.shape[1]) / energy.sum(axis=1)])
