"""Canonical response parameterization of one channel (Miller et al. 2023)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Mask

SHORTEST_SAMPLES = 10
_STEP_SAMPLES = 5
_SHAM_LENGTHS = 48
_NEARLY = 0.02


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


def parameterize(trials_uv: Floats) -> Canonical:
    """Fit ``(trials, times)``. The shape is signed so that the mean weight is positive."""
    lengths = np.arange(SHORTEST_SAMPLES, trials_uv.shape[1] + 1, _STEP_SAMPLES)
    # A trial's projections on all the others add up to its projection on their sum.
    energies = np.cumsum(trials_uv**2, axis=1)[:, lengths - 1]
    on_sum = np.cumsum(trials_uv * trials_uv.sum(axis=0), axis=1)[:, lengths - 1]
    profile = ((on_sum - energies) / np.sqrt(np.maximum(energies, 1e-24))).sum(axis=0)
    n_samples = int(lengths[profile.argmax()])
    gram = trials_uv[:, :n_samples] @ trials_uv[:, :n_samples].T
    energy = np.maximum(np.diag(gram), 1e-24)
    half = _tested_half(len(gram))
    t = t_statistic((gram / np.sqrt(energy)[:, None])[half])
    values, vectors = np.linalg.eigh(gram)
    weights = vectors[:, -1] * np.sqrt(values[-1])
    weights *= 1 if weights.mean() >= 0 else -1
    best, far = (
        profile.argmax(),
        np.flatnonzero(profile < profile.max() - _NEARLY * abs(profile.max())),
    )
    low, high = far[far < best].max(initial=0), far[far > best].min(initial=lengths.size - 1)
    return Canonical(
        n_samples,
        (int(lengths[low]), int(lengths[high])),
        t,
        float(special.stdtr(half.sum() - 1, -t)),
        weights @ trials_uv[:, :n_samples] * np.sqrt(n_samples) / max(values[-1], 1e-24),
        weights / np.sqrt(n_samples),
        weights / np.sqrt(np.maximum(energy - weights**2, 1e-24)),
        weights**2 / energy,
    )


def flipped_p_values(trials_uv: Floats, signs: Floats) -> Floats:
    """The p-value of `parameterize` with the trials' signs set by each row of `signs`.

    The duration is chosen again each time, among fewer lengths.
    """
    n_trials, n_times = trials_uv.shape
    lengths = np.unique(np.geomspace(SHORTEST_SAMPLES, n_times, _SHAM_LENGTHS).round().astype(int))
    grams = np.cumsum([part @ part.T for part in np.split(trials_uv, lengths, axis=1)[:-1]], axis=0)
    projections = grams / np.sqrt(np.maximum(np.einsum("lkk->lk", grams), 1e-24))[..., None]
    products = (signs[:, :, None] * signs[:, None]).reshape(len(signs), -1)
    others, half = ~np.eye(n_trials, dtype=bool).ravel(), _tested_half(n_trials).ravel()
    projections = projections.reshape(len(lengths), -1) * others
    tested = projections[:, half][(products @ projections.T).argmax(axis=1)] * products[:, half]
    if half.sum() < 2:
        return np.ones(len(signs))
    t = tested.mean(axis=1) * np.sqrt(half.sum()) / np.maximum(tested.std(axis=1, ddof=1), 1e-12)
    return special.stdtr(half.sum() - 1, -t)


def _tested_half(n_trials: int) -> Mask:
    """One direction of each pair of trials, alternately."""
    row, column = np.indices((n_trials, n_trials))
    return np.where(row < column, (column - row) % 2 == 0, (row - column) % 2 == 1)


def t_statistic(values: Floats) -> float:
    if values.size < 2:
        return np.nan
    return float(values.mean() * np.sqrt(values.size) / max(values.std(ddof=1), 1e-12))
