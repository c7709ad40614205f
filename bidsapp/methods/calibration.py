"""A test for an evoked response whose null is the channel's own unstimulated signal.

Each trial is scored by matched filters for bumps of many latencies and widths. The filters are
whitened for the channel, and blind to offsets, mains and a decaying artifact tail. Scores are
ranked among those of sham onsets, so that no spike counts for more than one clear trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, special

from bidsapp.core.arrays import Floats, Indices, Mask, Samples
from bidsapp.core.notes import Notes
from bidsapp.preprocessing.artifacts.tails import decay_root, decay_shapes

LEAST_REST_S = 8.0
_SHAM_STEP_S = 0.04
_TAIL_CONSTANTS_S = np.geomspace(0.002, 0.5, 12)
_TAIL_MODEL_ERROR = 0.03
_TAIL_LEFT = 1.0
_NEGLIGIBLE_SD = 0.2
_CLIP_SD = 5.0
_WIDTHS_PER_LATENCY = (0.16, 0.32)
_LEAST_SAMPLES = 8
_MOST_DIRECT_LAGS = 80


@dataclass(frozen=True, eq=False)
class Evidence:
    """Unfiltered signals on one montage: ``(trials, channels, times)``, and stretches of rest.

    Each channel is unknown until `unknown_until_s`, and had a tail of `tail_uv` taken from it.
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
    start_s = max(start_s, evidence.unknown_until_s.min() + 1e-6)
    inside = slice((evidence.times_s < start_s).sum(), (evidence.times_s <= 1.25 * stop_s).sum())
    times_s, valid = evidence.times_s[inside], evidence.valid
    p_values = np.full(valid.shape[1], np.nan)
    tested = valid.sum(axis=0) >= 2
    if times_s.size < _LEAST_SAMPLES or not tested.any():
        notes.skipped(
            "Some blocks have no detected verdict: the calibrated test needs two usable trials, "
            "with at least eight samples in the response window."
        )
        return p_values
    valid = valid[:, tested].T
    # Differences within the window know nothing of an offset that the pulse left behind.
    steps = np.diff(evidence.trials_uv[..., inside][:, tested]).transpose(1, 0, 2)
    n_steps = steps.shape[-1]
    rest = [
        np.diff(part if tested.all() else part[tested])
        for part in evidence.rest_uv
        if part.shape[1] > n_steps + 1
    ]
    mean_steps = (steps * valid[..., None]).sum(axis=1) / valid.sum(axis=1, keepdims=True)
    has_rest = sum(part.shape[1] - n_steps for part in rest) >= LEAST_REST_S * evidence.rate_hz
    if not has_rest:
        notes.inferred(
            f"Some blocks have less than {LEAST_REST_S:g} s of unstimulated signal to compare "
            "responses with. There, a response is detected by how consistent it is from trial to "
            "trial."
        )
        rest = list(((steps - mean_steps[:, None]) * valid[..., None]).transpose(1, 0, 2))
    covariance = _covariance(rest, n_steps, evidence)
    templates = np.diff(_bumps(times_s, stop_s, evidence.rate_hz), axis=0)
    tails = np.diff(decay_shapes(times_s), axis=1).T @ decay_root(0.5)
    tail_uv, n_trials = evidence.tail_uv[tested], valid.sum(axis=1)
    # The filters look past what the tail's subtraction may have left, and past the unknown.
    covariance += (n_trials * (_TAIL_LEFT * tail_uv) ** 2)[:, None, None] * (tails @ tails.T)
    channel, unknown = np.nonzero(times_s[:-1] <= evidence.unknown_until_s[tested, None])
    covariance[channel, unknown, unknown] *= 1e8
    filters, correlations, per_uv, tail_size = _filters(covariance, templates, times_s, mean_steps)
    scores = steps @ filters
    # No tail is exactly exponential, so a share of a large one is not counted as response.
    doubt = _TAIL_MODEL_ERROR * tail_size[:, None]
    doubt = doubt + _TAIL_LEFT * tail_uv[:, None] * np.linalg.norm(tails.T @ filters, axis=1)
    # Nor is a wave far smaller than the background: distant sources leave those everywhere.
    residuals_uv = (steps - mean_steps[:, None]).cumsum(axis=-1).std(axis=-1)
    background_uv = np.nanmedian(np.where(valid, residuals_uv, np.nan), axis=1, keepdims=True)
    doubt = (doubt + _NEGLIGIBLE_SD * background_uv * per_uv).astype(np.float32)
    scores -= np.clip(_mean(scores, valid), -doubt, doubt)[:, None]
    if has_rest:
        step = max(round(_SHAM_STEP_S * evidence.rate_hz), 1)
        shams = joined_windows(
            [sliding_window_view(part, n_steps, axis=1)[:, ::step] for part in rest]
        )
        z = _rank_z(scores, filters.swapaxes(1, 2) @ shams.swapaxes(1, 2), valid)
    else:
        z = _student_z(scores, valid)
    p_values[tested] = _p_of_maximum(np.abs(z).max(axis=1), correlations)
    return p_values


def joined_windows(windows: Sequence[Samples]) -> Samples:
    """``(channels, windows, times)`` views as one array, with time running fastest in memory."""
    n_channels, _, n_times = windows[0].shape
    joined = np.empty((n_channels, sum(w.shape[1] for w in windows), n_times), np.float32)
    return np.concatenate(windows, axis=1, out=joined)


def increase_p_values(
    scores: Floats, sham_scores: Floats, valid: Mask, inflation: Floats
) -> Floats:
    """Whether any feature of ``(channels, trials, features)`` ranks high among the shams'.

    `inflation` is each channel's variance of the trials' mean, over that of independent trials.
    """
    centre = np.median(sham_scores, axis=1, keepdims=True)
    shams = np.ascontiguousarray((sham_scores - centre).swapaxes(1, 2), np.float32)
    z = _rank_z((scores - centre).astype(np.float32), shams, valid)
    return np.minimum(z.shape[1] * special.ndtr(-z.max(axis=1) / np.sqrt(inflation)), 1)


def _bumps(times_s: Floats, stop_s: float, rate_hz: float) -> Floats:
    """``(times, templates)``: Gaussians that widen with latency, one width apart."""
    columns = []
    for share in _WIDTHS_PER_LATENCY:
        latency_s = times_s[0] + 1 / rate_hz
        while latency_s <= stop_s:
            width_s = max(share * latency_s, 4 * share / rate_hz)
            columns.append(np.exp(-0.5 * ((times_s - latency_s) / width_s) ** 2))
            latency_s += width_s
    return np.stack(columns, axis=1)


def _covariance(rest: Sequence[Samples], size: int, evidence: Evidence) -> Floats:
    """``(channels, size, size)``, from the autocorrelation of stretches with outliers clipped."""
    joined = np.concatenate(rest, axis=1)
    sizes = np.sort(np.abs(joined[:, ::7]))
    median = (sizes[:, (sizes.shape[1] - 1) // 2] + sizes[:, sizes.shape[1] // 2]) / 2
    limit = np.where(median > 0, _CLIP_SD * 1.4826 * median, np.inf)[:, None]
    joined = np.maximum(np.minimum(joined, limit, out=joined), -limit, out=joined)
    n_times = joined.shape[1]
    if size <= _MOST_DIRECT_LAGS:
        products = (np.vecdot(joined[:, lag:], joined[:, : n_times - lag]) for lag in range(size))
        lagged = np.array(list(products)).T / n_times
    else:
        n_fft = fft.next_fast_len(n_times + size, real=True)
        spectrum = fft.rfft(joined, n_fft)
        lagged = fft.irfft(spectrum.real**2 + spectrum.imag**2, n_fft)[:, :size] / n_times
    lagged = lagged.astype(float)
    lagged[:, 0] = 1.001 * lagged[:, 0] + 1e-12
    # Regular pulses can lock to the mains, so the filters are told to expect a great deal of it.
    phases = 2 * np.pi * np.arange(size) / evidence.rate_hz
    lines_hz = [n * hz for hz in filter(None, [evidence.mains_hz]) for n in (1, 2, 3)] or [50, 60]
    lagged += 100 * lagged[:, :1] * np.cos(np.outer(lines_hz, phases)).sum(axis=0)
    mirrored = np.hstack([lagged[:, :0:-1], lagged])
    return sliding_window_view(mirrored, size, axis=1)[:, ::-1].copy()


def _filters(
    covariance: Floats, templates: Floats, times_s: Floats, mean_steps: Floats
) -> tuple[Samples, Floats, Floats, Floats]:
    """Generalised least-squares filters with the best-fitting tail as a nuisance.

    Returns them with unit variance, their correlations, their scores for a bump of one
    microvolt, and the tail's size in the same units.
    """
    decays = (times_s[:, None] - times_s[0]) / _TAIL_CONSTANTS_S
    # With its derivative, a decay also stands for those with nearby time constants.
    tails = np.diff(np.stack([np.exp(-decays), decays * np.exp(-decays)], axis=2), axis=0)
    n_templates = templates.shape[1]
    shapes = np.concatenate([templates, tails.reshape(len(tails), -1)], axis=1)
    weighted = np.linalg.solve(covariance, shapes[None])
    gram = shapes.T @ weighted
    fits = np.einsum("ct,cts->cs", mean_steps, weighted)
    explained = (fits**2 / np.einsum("css->cs", gram))[:, n_templates::2]
    channel = np.arange(len(gram))[:, None]
    chosen = n_templates + 2 * explained.argmax(axis=1)[:, None] + np.arange(2)
    crossed = gram[channel, chosen, :n_templates]
    overlap = np.linalg.pinv(gram[channel[..., None], chosen[..., None], chosen[:, None]]) @ crossed
    filters = weighted[..., :n_templates] - weighted[channel, :, chosen].swapaxes(1, 2) @ overlap
    shared = gram[:, :n_templates, :n_templates] - crossed.swapaxes(1, 2) @ overlap
    sizes = np.sqrt(np.maximum(np.einsum("css->cs", shared), 1e-300))
    return (
        (filters / sizes[:, None]).astype(np.float32),
        shared / (sizes[:, :, None] * sizes[:, None]),
        sizes,
        np.sqrt(explained.max(axis=1)),
    )


def _mean(scores: NDArray, valid: Mask) -> NDArray:
    return scores.mean(axis=1, where=valid[..., None])


def _rank_z(scores: Samples, sham_scores: Samples, valid: Mask) -> Floats:
    """``(channels, templates)``: the standardised sum of the trials' normal scores.

    `sham_scores` is ``(channels, templates, shams)``, and is sorted in place.
    """
    n_shams = sham_scores.shape[-1]
    signs = (sham_scores > 0).view(np.int8) - (sham_scores < 0).view(np.int8)
    agreement = (signs[..., 1:] * signs[..., :-1]).sum(axis=-1, dtype=np.int32) / (n_shams - 1)
    sham_scores.sort(axis=-1)
    below = _counts_below(sham_scores, np.ascontiguousarray(scores.swapaxes(1, 2))).swapaxes(1, 2)
    normal = special.ndtri((np.arange(n_shams + 1) + 0.5) / (n_shams + 1))[below]
    n_trials = valid.sum(axis=1, keepdims=True)
    # Stimulation may raise the variance with no evoked mean, and shams overlap and are few.
    spread = normal.var(axis=1, ddof=1, where=valid[..., None]).mean(axis=1, keepdims=True)
    persistence = np.sin(np.pi / 2 * agreement).clip(0, 0.95)
    n_independent = n_shams * (1 - persistence) / (1 + persistence)
    variance = np.maximum(spread, 1.0) / n_trials + 1 / n_independent
    moving = sham_scores[..., [0, -1]].any(axis=-1)
    return _mean(normal, valid) / np.sqrt(variance) * moving


def _counts_below(ordered: Samples, values: Samples) -> Indices:
    """``np.searchsorted`` along the last axis, for all rows at once."""
    flat, size = ordered.ravel(), ordered.shape[-1]
    starts = np.arange(0, flat.size, size).reshape(*ordered.shape[:-1], 1)
    at = np.broadcast_to(starts, values.shape).copy()
    while size > 1:
        half = size // 2
        at += half * (flat.take(at + half) < values)
        size -= half
    return at - starts + (flat.take(at) < values)


def _student_z(scores: Samples, valid: Mask) -> Floats:
    """The z with the tail of Student's t, which is what flipping signs at random tends to."""
    n_trials = valid.sum(axis=1, keepdims=True)
    spread = scores.std(axis=1, ddof=1, where=valid[..., None], dtype=float)
    t = np.abs(_mean(scores, valid)) * np.sqrt(n_trials) / np.maximum(spread, 1e-12)
    return -special.ndtri(np.maximum(special.stdtr(n_trials - 1, -t), 1e-300))


def _p_of_maximum(z: Floats, correlations: Floats) -> Floats:
    """Hunter's bound on the chance that any of some correlated normal values exceeds ``|z|``."""
    closest = np.abs(np.tril(correlations, -1)).max(axis=2)[:, 1:].clip(max=1)
    crossings = special.owens_t(z[:, None], np.sqrt((1 - closest) / (1 + closest))).sum(axis=1)
    return np.minimum(2 * special.ndtr(-z) + 4 * crossings, 1.0)
