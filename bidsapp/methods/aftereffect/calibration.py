"""Whether changes of power exceed those between sham times, in any band. Our own test."""

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Mask

LEAST_SHAMS = 20  # Fewer give a channel's scale to no better than 16%.
_LEAST_TRAINS_WITHOUT_SHAMS = 4  # With fewer, the t-test rests on its normality alone.


def paired_t(changes_db: Floats, valid: Mask) -> Floats:
    """Two-sided p-values, for ``(..., trains, channels, bands)``; NaN under two trains."""
    n = np.where(valid.sum(axis=0) > 1, valid.sum(axis=0), np.nan)[:, None]
    used_db = changes_db * valid[..., None]
    mean_db = used_db.sum(axis=-3) / n
    variance = np.maximum(np.square(used_db).sum(axis=-3) - n * mean_db**2, 1e-12) / (n - 1)
    return 2 * special.stdtr(n - 1, -np.abs(mean_db) / np.sqrt(variance / n))


def without_shams(changes_db: Floats, valid: Mask) -> Floats:
    p_values = np.minimum(changes_db.shape[-1] * paired_t(changes_db, valid).min(axis=1), 1)
    return np.where(valid.sum(axis=0) >= _LEAST_TRAINS_WITHOUT_SHAMS, p_values, np.nan)


def against_shams(changes_db: Floats, valid: Mask, shams_db: Floats, level: float) -> Floats:
    """NaN where even the largest change, on four channels, could not be detected at `level`.

    Each change is ranked among the sham changes of all channels, each on its channel's scale and
    with either sign. So a spike counts for no more than it does at rest.
    """
    n_shams, n_channels, n_bands = shams_db.shape
    scale_db = np.sqrt(np.maximum(np.square(shams_db).mean(axis=0), 1e-12))
    ordered = np.sort(np.abs(shams_db / scale_db).reshape(-1, n_bands), axis=0)
    sizes = np.abs(changes_db / scale_db)
    below = np.stack([np.searchsorted(ordered[:, b], sizes[..., b]) for b in range(n_bands)], -1)
    scores_of_ranks = special.ndtri(
        0.5 + 0.5 * (np.arange(len(ordered) + 1) + 0.5) / (len(ordered) + 1)
    )
    scores = np.sign(changes_db) * scores_of_ranks[below] * valid[..., None]
    n = np.maximum(valid.sum(axis=0), 1)[:, None]
    mean = scores.sum(axis=0) / n
    # Stimulation may make the power more variable, and leave its mean as it was.
    spread = (np.square(scores).sum(axis=0) - n * mean**2) / np.maximum(n - 1, 1)

    def p_values(z: Floats) -> Floats:
        # The scale is itself an estimate.
        return np.minimum(2 * n_bands * special.stdtr(n_shams, -z), 1)

    z = (np.abs(mean) * np.sqrt(n / np.maximum(spread, 1))).max(axis=1)
    can_tell = p_values(scores_of_ranks[-1] * np.sqrt(n[:, 0])) <= level / max(n_channels / 4, 1)
    return np.where(can_tell, p_values(z), np.nan)
