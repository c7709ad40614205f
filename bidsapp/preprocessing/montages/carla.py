"""CARLA: the common average of the least responsive channels (Huang et al. 2024)."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from bidsapp.core.arrays import Floats, Samples
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.parameters import Parameters
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.filters import without_mains

_LEAST_SAMPLES = 10  # Fewer give no correlation to speak of.


class CarlaParameters(Parameters):
    rule: Literal["sensitive", "global"] = Field(
        "sensitive",
        description="Stop at the first peak of the anticorrelation curve that a significant drop "
        "follows, or at its highest peak.",
    )
    start_ms: float = Field(10.0, ge=0, description="Start of the window that ranks channels.")
    stop_ms: float = Field(300.0, gt=0, description="End of that window.")
    n_resamples: int = Field(100, ge=10, description="Resamples of the trials.")
    excluded_neighbours: int = Field(
        2, ge=0, description="Contacts this near the site on its lead stay out of the reference."
    )


def choose_reference(
    trials: Trials, candidates: Sequence[str], least: int, parameters: CarlaParameters
) -> list[str]:
    """The channels to average, at least `least` of `candidates`, least responsive first."""
    columns = [trials.channel_names.index(name) for name in candidates]
    usable = np.flatnonzero(trials.valid[:, columns].all(axis=1))
    times_ms = 1000 * trials.times_s
    window = (times_ms >= parameters.start_ms) & (times_ms <= parameters.stop_ms)
    if usable.size < 2 or window.sum() < _LEAST_SAMPLES:
        raise NotApplicableError(f"CARLA needs 2 trials of {_LEAST_SAMPLES} samples in its window")
    rate_hz, mains_hz = trials.sampling_rate_hz, trials.mains_hz
    responses_uv = np.stack(
        [
            without_mains(trials.data_uv[trial, columns], rate_hz, mains_hz)[:, window]
            for trial in usable
        ]
    )
    responses_uv -= responses_uv.mean(axis=-1, keepdims=True)
    # The energy of the sum, less the trials' own, is the covariance between distinct trials.
    covariance = np.square(responses_uv.sum(axis=0), dtype=float).sum(axis=-1)
    covariance -= sum(np.square(own_uv, dtype=float).sum(axis=1) for own_uv in responses_uv)
    order = np.argsort(covariance, kind="stable")
    draws = np.random.default_rng(trials.seed).multinomial(
        usable.size, np.full(usable.size, 1 / usable.size), size=parameters.n_resamples
    )
    for own_uv in responses_uv:
        own_uv[:] = own_uv[order]
    curve = anticorrelation_curve(responses_uv, draws.astype(np.float32))
    if parameters.rule == "global":
        size = least + int(np.argmax(curve[least:].mean(axis=1)))
    else:
        size = _first_clear_peak(curve, max(least, math.ceil(len(candidates) / 10)))
    return [candidates[index] for index in order[:size]]


def anticorrelation_curve(responses_uv: Samples, draws: Samples) -> Floats:
    """The paper's zeta, ``(channels + 1, resamples)``: row n is for the first n channels.

    Every correlation follows from the channels' covariances, so no signal is re-referenced.
    `responses_uv` is ``(trials, channels, times)`` with zero means; `draws` counts how often
    each resample takes each trial.
    """
    averages_uv = np.tensordot(draws, responses_uv, axes=1)
    covariances = averages_uv @ averages_uv.transpose(0, 2, 1)
    variances = np.einsum("bii->bi", covariances)
    running = covariances.cumsum(axis=2)
    tiny = np.finfo(np.float32).tiny
    curve = np.full((variances.shape[1] + 1, len(draws)), -np.inf)
    for n in range(2, len(curve)):
        with_mean = running[:, :n, n - 1] / n
        referenced = variances[:, :n] - 2 * with_mean + with_mean.mean(axis=1, keepdims=True)
        correlations = covariances[:, :n, :n] - with_mean[:, :, None]
        correlations /= np.sqrt(np.maximum(variances[:, :n, None], tiny))
        correlations /= np.sqrt(np.maximum(referenced[:, None, :], tiny))
        fisher = np.arctanh(np.clip(correlations, -0.999999, 0.999999, out=correlations))
        curve[n] = (fisher.sum(axis=2) - np.einsum("bii->bi", fisher)).min(axis=1) / (n - 1)
    return curve


def _first_clear_peak(curve: Floats, size: int) -> int:
    mean = curve.mean(axis=1)
    while True:
        while size + 1 < len(mean) and mean[size + 1] > mean[size]:
            size += 1
        higher = size + np.flatnonzero(mean[size:] > mean[size])
        if not higher.size:
            return size
        trough = size + np.argmin(mean[size : higher[0]])
        if np.percentile(np.subtract.outer(curve[trough], curve[size]), 95) < 0:
            return size
        size = int(higher[0])
