"""Canonical response parameterization (Miller et al. 2023)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Indices, Mask, batches

SHORTEST_SAMPLES = 10  # As in the reference implementation, as is the step.
_STEP_SAMPLES = 5
_SHAM_LENGTHS = 48  # Fewer than the fit tries, for speed.
_NEARLY_SHARE = 0.02  # The bounds are at 98% of the peak.


@dataclass(frozen=True, eq=False)
class Canonical:
    """One channel's fit.

    Attributes
    ----------
    n_samples, bounds
        The length at which the trials agree most, and those at which they still nearly do.
    shape
        With an RMS of 1, so that a trial's fit is its weight times this.
    weights_uv, snr, explained
        For each trial.
    """

    n_samples: int
    bounds: tuple[int, int]
    t: float
    p_value: float
    shape: Floats
    weights_uv: Floats
    snr: Floats
    explained: Floats

    @property
    def amplitude_uv(self) -> float:
        return float(self.weights_uv.mean())

    @property
    def explained_variance(self) -> float:
        return float(self.explained.mean())


def parameterize(trials_uv: Floats) -> list[Canonical]:
    """Fit ``(channels, trials, times)``. A shape is signed so that the mean weight is positive."""
    lengths = np.arange(SHORTEST_SAMPLES, trials_uv.shape[-1] + 1, _STEP_SAMPLES)
    trials_uv = trials_uv[..., : lengths[-1]]

    def running(products: Floats) -> Floats:
        steps = products.reshape(-1, _STEP_SAMPLES) @ np.ones(_STEP_SAMPLES, products.dtype)
        sums = steps.reshape(*products.shape[:2], -1).astype(float).cumsum(axis=-1)
        return sums[..., -lengths.size :]

    # A trial's projections on all the others add up to its projection on their sum.
    on_others = running(trials_uv * (trials_uv.sum(axis=1, keepdims=True) - trials_uv))
    profiles = (on_others / np.sqrt(np.maximum(running(trials_uv**2), 1e-24))).sum(axis=1)
    best, top, places = profiles.argmax(axis=1), profiles.max(axis=1), np.arange(lengths.size)
    far = profiles < (top - _NEARLY_SHARE * np.abs(top))[:, None]
    lows = np.where(far & (places < best[:, None]), places, 0).max(axis=1)
    highs = np.where(far & (places > best[:, None]), places, places[-1]).min(axis=1)
    n_samples = lengths[best]
    parts = [own[:, :n].astype(float) for own, n in zip(trials_uv, n_samples, strict=True)]
    grams = np.array([part @ part.T for part in parts])
    energy = np.maximum(np.einsum("ckk->ck", grams), 1e-24)
    rows, columns = _tested_half(grams.shape[1])
    tested = grams[:, rows, columns] / np.sqrt(energy[:, rows])
    t = _t(tested.sum(axis=1), np.square(tested).sum(axis=1), rows.size)
    values, vectors = np.linalg.eigh(grams)
    weights = vectors[..., -1] * np.sqrt(values[:, -1:])
    weights *= np.where(weights.mean(axis=1, keepdims=True) >= 0, 1, -1)
    p_values, roots = special.stdtr(rows.size - 1, -t), np.sqrt(n_samples)
    snr = weights / np.sqrt(np.maximum(energy - weights**2, 1e-24))
    return [
        Canonical(
            int(n_samples[n]),
            (int(lengths[lows[n]]), int(lengths[highs[n]])),
            float(t[n]),
            float(p_values[n]),
            weights[n] @ part * (roots[n] / max(values[n, -1], 1e-24)),
            weights[n] / roots[n],
            snr[n],
            weights[n] ** 2 / energy[n],
        )
        for n, part in enumerate(parts)
    ]


def flipped_verdicts(trials_uv: Floats, signs: Floats, alpha: float) -> Mask:
    """``(channels, flips)``: the verdicts of `parameterize` with the trials' signs set by `signs`.

    The duration is chosen again each time, among fewer lengths.
    """
    n_trials, n_times = trials_uv.shape[1:]
    rows, columns = _tested_half(n_trials)
    lengths = np.unique(np.geomspace(SHORTEST_SAMPLES, n_times, _SHAM_LENGTHS).round().astype(int))
    grams = np.empty((len(trials_uv), lengths.size, n_trials, n_trials), np.float32)
    for place, part in enumerate(np.split(trials_uv, lengths, axis=-1)[:-1]):
        grams[:, place] = part @ part.mT + (grams[:, place - 1] if place else 0)
    scales = 1 / np.sqrt(np.maximum(np.einsum("clkk->clk", grams), 1e-24))
    shared = grams.reshape(*grams.shape[:2], -1).take(rows * n_trials + columns, axis=-1)
    tested = shared * scales.take(rows, axis=-1)
    both_ways = tested + shared * scales.take(columns, axis=-1)
    flips = signs.T.astype(np.float32, order="C")
    profiles, sums = np.zeros((2, len(grams), len(signs), lengths.size), np.float32)
    for pairs in batches(rows.size, 2500):
        products = (flips[rows[pairs]] * flips[columns[pairs]]).T
        profiles += products @ both_ways[..., pairs].mT
        sums += products @ tested[..., pairs].mT
    best = profiles.argmax(axis=-1)
    sums = np.take_along_axis(sums, best[..., None], axis=-1)[..., 0]
    squares = np.take_along_axis(np.square(tested).sum(axis=-1), best, axis=-1)
    return _t(sums, squares, rows.size) > special.stdtrit(rows.size - 1, 1 - alpha)


@lru_cache(16)
def _tested_half(n_trials: int) -> tuple[Indices, ...]:
    """One direction of each pair of trials, alternately."""
    row, column = np.indices((n_trials, n_trials))
    return np.nonzero(np.where(row < column, (column - row) % 2 == 0, (row - column) % 2 == 1))


def _t(sums: Floats, squares: Floats, count: int) -> Floats:
    if count < 2:
        return np.full(sums.shape, np.nan)
    variances = np.maximum(squares - np.square(sums) / count, 0) / (count - 1)
    return sums / np.sqrt(count) / np.maximum(np.sqrt(variances), 1e-12)


def t_statistic(values: Floats) -> float:
    if values.size < 2:
        return np.nan
    return float(values.mean() * np.sqrt(values.size) / max(values.std(ddof=1), 1e-12))
