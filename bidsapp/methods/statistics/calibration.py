"""A test for an evoked response whose null is the channel's own unstimulated signal.

Each trial is scored by matched filters for waves of many latencies. The filters are
whitened for the channel, and blind to offsets, mains and a decaying artifact tail. Scores are
ranked among those of sham onsets, so that no spike counts for more than one clear trial.
It is our own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, in_batches, row_medians
from bidsapp.core.notes import Notes
from bidsapp.methods.statistics.matched_filters import (
    autocovariances,
    matched_filters,
    window_shapes,
)
from bidsapp.methods.statistics.ranks import Ranks, rank_among, rank_z
from bidsapp.methods.statistics.sensitivity import TYPICAL_Z, Sensitivity, probe_steps
from bidsapp.methods.statistics.shams import LEAST_REST_S, end_to_end, window_starts, windows_at

LOOK_BEYOND = 1.25
"""The test takes in this many times its window, where the latest bumps fade."""
_SHAM_STEP_S = 0.04  # Closer shams are too alike to add anything.
# Shares of a tail's size, for each decay: what the filters look past, and what is not counted.
# With these, benchmarks/protocols.py has under 2% of null channels detected.
_TAIL_IGNORED, _TAIL_ALLOWED = 0.05, 0.5
_LEAST_UNLIKE = 1 / 3  # Of the trials' energy. Activity of random phase has more beside its mean.
_NEGLIGIBLE_SD = 0.2  # Under it, real channels that their authors call null have early waves.
# Ranking is slow, so it is for the probe's filter and those of the largest clipped scores.
_N_RANKED, _CLEAR_SCORE = 7, 3.0
_LEAST_SAMPLES = 8  # Fewer hold no wave.


@dataclass(frozen=True, eq=False)
class Evidence:
    """Unfiltered signals on one montage: ``(trials, channels, times)``, and stretches of rest.

    Each channel is unknown until `unknown_until_s`, and has or had a tail that starts at `tail_uv`.
    """

    trials_uv: Samples
    valid: Mask
    times_s: Floats
    rest_uv: Sequence[Samples]
    rate_hz: float
    mains_hz: float | None
    unknown_until_s: Floats
    tail_uv: Floats


def response_p_values(evidence: Evidence, start_s: float, stop_s: float, notes: Notes) -> Floats:
    """For each channel, the p-value of no response that peaks between the two times."""
    return response_test(evidence, start_s, stop_s, notes)[0]


def response_test(
    evidence: Evidence, start_s: float, stop_s: float, notes: Notes
) -> tuple[Floats, Sensitivity | None]:
    """The p-values, and the sensitivity of the channels that have one."""
    start_s = max(start_s, evidence.unknown_until_s.min() + 1e-6)
    inside = slice(
        (evidence.times_s < start_s).sum(), (evidence.times_s <= LOOK_BEYOND * stop_s).sum()
    )
    times_s, valid = evidence.times_s[inside], evidence.valid
    p_values = np.full(valid.shape[1], np.nan)
    tested = valid.sum(axis=0) >= 2
    if times_s.size < _LEAST_SAMPLES or not tested.any():
        notes.skipped(
            "Some blocks have no detected verdict: the calibrated test needs two usable trials, "
            "with at least eight samples in the response window."
        )
        return p_values, None
    n_steps = times_s.size - 1
    rest = [part for part in evidence.rest_uv if part.shape[1] > n_steps + 1]
    if sum(part.shape[1] - 1 - n_steps for part in rest) < LEAST_REST_S * evidence.rate_hz:
        notes.inferred(
            f"Some blocks have less than {LEAST_REST_S:g} s of unstimulated signal to compare "
            "responses with. There, a response is detected by how consistent it is from trial to "
            "trial."
        )
        rest = []
    p_values[tested], sensitivity = _test(evidence, np.flatnonzero(tested), inside, stop_s, rest)
    return p_values, sensitivity


def _test(
    evidence: Evidence, channels: Indices, inside: slice, stop_s: float, rest: Sequence[Samples]
) -> tuple[Floats, Sensitivity]:
    times_s, rate_hz = evidence.times_s[inside], evidence.rate_hz
    valid, tail_uv = evidence.valid.T[channels], evidence.tail_uv[channels]
    n_trials, shapes = valid.sum(axis=1), window_shapes(tuple(times_s), stop_s, rate_hz)
    # Differences within the window know nothing of an offset that the pulse left behind.
    steps = np.diff(evidence.trials_uv.swapaxes(0, 1)[channels, :, inside])
    residuals = steps - _mean(steps, valid)[:, None]
    if lengths := [part.shape[1] - 1 for part in rest]:
        background = end_to_end((np.diff(part[channels]) for part in rest), lengths, len(valid))
    else:
        background = (residuals * valid[..., None]).reshape(len(valid), -1)
    lagged = autocovariances(background, steps.shape[-1], rate_hz, evidence.mains_hz)
    unknown = times_s[:-1] <= evidence.unknown_until_s[channels, None]
    filters = matched_filters(shapes, lagged, n_trials * (_TAIL_IGNORED * tail_uv) ** 2, unknown)
    # What a tail could still give is not counted. Nor is a wave far smaller than the background:
    # distant sources leave those everywhere.
    background_uv = row_medians(residuals.cumsum(axis=-1).std(axis=-1), valid)[:, None]
    allowance = _TAIL_ALLOWED * tail_uv[:, None] * filters.per_tail_uv
    allowance += _NEGLIGIBLE_SD * background_uv * filters.per_uv
    scores, unlike = _beyond(allowance.astype(np.float32), steps @ filters.weights, valid)
    per_uv = np.abs(probe_steps(times_s, rate_hz) @ filters.weights) + 1e-9
    probing, of_probe = (np.arange(len(valid)), ((2 + allowance) / per_uv).argmin(axis=1)), None
    if lengths:
        starts = window_starts(lengths, steps.shape[-1], max(round(_SHAM_STEP_S * rate_hz), 1))
        promise = np.abs(_mean(scores.clip(-_CLEAR_SCORE, _CLEAR_SCORE), valid))
        promise += 1e-3 * np.abs(_mean(scores, valid))
        promise[probing] = np.inf
        best = promise.argsort()[:, None, -_N_RANKED:]
        scores, weights = (np.take_along_axis(of, best, 2) for of in (scores, filters.weights))
        ranks, of_probe = _ranks(scores, weights, background, starts)
        z = rank_z(ranks, starts.size, valid, unlike)
    else:
        z = _student_z(scores, valid)
    largest_z = np.abs(z).max(axis=1)
    p_values, typical_p = _p_of_maximum(
        np.array([largest_z, 0 * largest_z + TYPICAL_Z]), filters.correlations
    )
    return p_values, Sensitivity(per_uv[probing], allowance[probing], n_trials, of_probe, typical_p)


def _beyond(allowance: Samples, scores: Samples, valid: Mask) -> tuple[Samples, Floats]:
    """The scores less the allowance, and how far the trials differ in more than size, up to 1.

    Each trial gives up its own share of the allowance, so that a silent one does not count against
    the response.
    """
    mean, limit = _mean(scores, valid)[:, None], allowance[:, None]
    shares = (np.vecdot(scores, mean) / np.maximum(np.vecdot(mean, mean), 1e-12))[..., None]
    whole, apart = (np.square(of).sum(axis=2) * valid for of in (scores, scores - shares * mean))
    # One spike is no response in many sizes either.
    unlike = np.maximum(apart.sum(axis=1) / _LEAST_UNLIKE, whole.max(axis=1))
    unlike = np.minimum(unlike / np.maximum(whole.sum(axis=1), 1e-12), 1)
    return scores - shares * np.clip(mean, -limit, limit), unlike[:, None]


def _ranks(
    scores: Samples, weights: Samples, rest: Samples, starts: Indices
) -> tuple[Ranks, Floats]:
    """And the last filter's sham scores, in order."""

    def of(these: slice) -> tuple[Indices, Floats, Mask, Floats]:
        shams = windows_at(rest[these], starts, weights.shape[1]) @ weights[these]
        return *rank_among(scores[these], shams), np.sort(shams[..., -1])

    *ranks, ordered = in_batches(of, len(weights))
    return Ranks(*ranks), ordered


def increase_p_values(
    scores: Floats, sham_scores: Floats, valid: Mask, inflation: Floats
) -> Floats:
    """Whether any feature of ``(channels, trials, features)`` ranks high among the shams'.

    `inflation` is each channel's variance of the trials' mean, over that of independent trials.
    """
    centre = row_medians(sham_scores.mT)[:, None]
    ranks = rank_among(*((of - centre).astype(np.float32) for of in (scores, sham_scores)))
    z = rank_z(Ranks(*ranks), sham_scores.shape[1], valid)
    return np.minimum(z.shape[1] * special.ndtr(-z.max(axis=1) / np.sqrt(inflation)), 1)


def _mean(values: Samples, valid: Mask) -> Samples:
    """Over the valid ones of ``(channels, trials, any)``."""
    shares = (valid / valid.sum(axis=1, keepdims=True)).astype(np.float32)
    return (shares[:, None] @ values)[:, 0]


def _student_z(scores: Samples, valid: Mask) -> Floats:
    """The z with the tail of Student's t, which is what flipping signs at random tends to."""
    n_trials = valid.sum(axis=1, keepdims=True)
    spread = scores.std(axis=1, ddof=1, where=valid[..., None], dtype=float)
    t = np.abs(_mean(scores, valid)) * np.sqrt(n_trials) / np.maximum(spread, 1e-12)
    return -special.ndtri(np.maximum(special.stdtr(n_trials - 1, -t), 1e-300))


def _p_of_maximum(z: Floats, correlations: Floats) -> Floats:
    """Hunter's bound on the chance that any of some correlated normal values exceeds ``|z|``."""
    closest = np.abs(np.tril(correlations, -1)).max(axis=2)[:, 1:].clip(max=1)
    crossings = special.owens_t(z[..., None], np.sqrt((1 - closest) / (1 + closest))).sum(axis=-1)
    return np.minimum(2 * special.ndtr(-z) + 4 * crossings, 1.0)
