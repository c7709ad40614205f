"""Whether changes of power exceed those between sham times, in any band. Our own test."""

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Mask

LEAST_SHAMS = 20  # Fewer give a channel's scale to no better than 16%.
_LEAST_TRAINS_WITHOUT_SHAMS = 4  # With fewer, the t-test rests on its normality alone.
# Of the state before the trains, over channels and bands. Chance gives about 1, and 4.
_CHOSEN_MEAN_SQUARE, _CHOSEN_Z = 4.0, 5.0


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
    """For each channel and band; NaN where even the largest change could not be detected.

    That is judged at `level`, as if four channels had it.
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

    z = np.abs(mean) * np.sqrt(n / np.maximum(spread, 1))
    can_tell = p_values(scores_of_ranks[-1] * np.sqrt(n)) <= level / max(n_channels / 4, 1)
    return np.where(can_tell, p_values(z), np.nan)


def expected_changes(
    before_db: Floats, shams_before_db: Floats, shams_db: Floats
) -> tuple[Floats, Floats]:
    """What follows at rest from the state before each train, and before each sham.

    A closed loop stimulates in a chosen state, from which the power would return by itself. The
    state is a channel's own power, and how far all channels lie in the direction of the trains'.
    All arrays are ``(trains or shams, channels, bands)``.
    """
    centre, scale = shams_before_db.mean(axis=0), shams_before_db.std(axis=0) + 1e-6
    own, of_shams = ((db - centre) / scale for db in (before_db, shams_before_db))
    # A train has no say in the direction on which it is itself projected.
    others = (own.sum(axis=0) - own) / max(len(own) - 1, 1)
    along = (own * others).mean(axis=(1, 2)), (of_shams * own.mean(axis=0)).mean(axis=(1, 2))
    trains, shams = (
        np.stack(np.broadcast_arrays(z, state[:, None, None]), axis=-1)
        for z, state in zip((own, of_shams), along, strict=True)
    )
    products = np.einsum("scbi,scbj->cbij", shams, shams) + 1e-9 * np.eye(2)
    slopes = np.linalg.solve(products, np.einsum("scbi,scb->cbi", shams, shams_db)[..., None])
    return np.vecdot(trains, slopes[..., 0]), np.vecdot(shams, slopes[..., 0])


def in_any_state(
    changes_db: Floats, before_db: Floats, valid: Mask, shams: tuple[Floats, Floats], level: float
) -> tuple[Floats, Floats, bool]:
    """The p-values, the changes to report, and whether the trains came in a state of their own.

    `shams` has their power before, and their change. Whether a state would have lasted is unknown,
    so a change must stand both as it is and beyond what follows from the state at rest.
    """
    before_db = np.where(valid[..., None], before_db, shams[0].mean(axis=0))
    expected_db, of_shams_db = expected_changes(before_db, *shams)
    beyond_db, n = changes_db - expected_db, np.maximum(valid.sum(axis=0), 1)[:, None]
    plain, beyond, expected = (
        (db * valid[..., None]).sum(axis=0) / n for db in (changes_db, beyond_db, expected_db)
    )
    by_band = np.maximum(
        against_shams(changes_db, valid, shams[1], level),
        against_shams(beyond_db, valid, shams[1] - of_shams_db, level),
    )
    by_band = np.where(plain * beyond > 0, by_band, 1 + 0 * by_band)
    z = expected / (of_shams_db.std(axis=0) + 1e-9) / np.sqrt(1 / n + 1 / len(of_shams_db))
    is_chosen = bool(np.square(z).mean() > _CHOSEN_MEAN_SQUARE or np.abs(z).max() > _CHOSEN_Z)
    is_smaller = is_chosen & (np.abs(beyond) < np.abs(plain))
    return by_band.min(axis=1), np.where(is_smaller, beyond_db, changes_db), is_chosen
