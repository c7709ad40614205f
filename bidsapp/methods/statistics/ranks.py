"""Trials' scores ranked among those of shams, so that no outlier counts for more than one trial."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bidsapp.core.arrays import Floats, Indices, Mask, Samples

_MOST_COMPARED = 16  # Trials. With more, sorting is faster.
_ROWS_AS_ONE = 32


@dataclass(frozen=True, eq=False)
class Ranks:
    """`below` is ``(channels, trials, features)``, and counts the shams under each score.

    `agreement` is the mean product of neighbouring shams' signs, and `moving` whether any is not 0.
    """

    below: Indices
    agreement: Floats
    moving: Mask


def rank_among(scores: Samples, shams: Samples) -> tuple[Indices, Floats, Mask]:
    """The fields of `Ranks`. `shams` is ``(channels, shams, features)``."""
    n_channels, n_shams, n_features = shams.shape
    # NumPy is slow on short rows, so several are laid end to end. NaN is neither over nor under.
    padded = np.empty((n_channels, n_shams + -n_shams % _ROWS_AS_ONE, n_features), np.float32)
    padded[:, :n_shams], padded[:, n_shams:] = shams, np.nan
    wide = padded.reshape(n_channels, -1, _ROWS_AS_ONE * n_features)

    def summed(small: NDArray[Any]) -> Indices:
        """Over the shams, of ``(..., rows, wide)`` values from -1 to 1."""
        partly = small.view(np.int8).sum(axis=-2, dtype=np.int8 if wide.shape[1] < 128 else int)
        partly = partly.reshape(*partly.shape[:-1], _ROWS_AS_ONE, n_features)
        return (np.ones(_ROWS_AS_ONE, np.float32) @ partly.astype(np.float32)).astype(int)

    signs = (padded > 0).view(np.int8) - (padded < 0).view(np.int8)
    products = np.zeros_like(signs)
    np.multiply(signs[:, 1:], signs[:, :-1], out=products[:, 1:])
    if scores.shape[1] <= _MOST_COMPARED:
        below = summed(wide[:, None] < np.tile(scores, _ROWS_AS_ONE)[:, :, None])
    else:
        ordered = shams.mT.copy()
        ordered.sort()
        below = _counts_below(ordered, scores.mT.copy()).mT
    agreement = summed(products.reshape(wide.shape)) / (n_shams - 1)
    return below, agreement, summed(signs.reshape(wide.shape) != 0) > 0


def rank_z(ranks: Ranks, n_shams: int, valid: Mask, unlike: Floats | float = 1.0) -> Floats:
    """``(channels, features)``: the standardised sum of the valid trials' normal scores.

    Their spread counts against them as far as they are `unlike`: one response in many sizes is not.
    """
    normal = special.ndtri((np.arange(n_shams + 1) + 0.5) / (n_shams + 1))[ranks.below]
    n_trials = valid.sum(axis=1, keepdims=True)
    mean = (valid / n_trials)[:, None] @ normal
    # Stimulation may raise the variance with no evoked mean, and shams overlap and are few.
    spread = ((valid / (n_trials - 1))[:, None] @ np.square(normal - mean)).mean(axis=2) * unlike
    persistence = np.sin(np.pi / 2 * ranks.agreement).clip(0, 0.95)
    n_independent = n_shams * (1 - persistence) / (1 + persistence)
    variance = np.maximum(spread, 1.0) / n_trials + 1 / n_independent
    return mean[:, 0] / np.sqrt(variance) * ranks.moving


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
