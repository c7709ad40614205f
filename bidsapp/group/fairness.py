"""Comparisons that a difference in noise or in the number of trials does not bias. Our own.

The share detected falls with the test's power. `probability_matched` counts only the responses that
every side could have detected, and `evoked_rms_uv` is pooled from squares without the noise.
"""

import numpy as np
import pandas as pd
from scipy import special

from bidsapp.core.arrays import Floats
from bidsapp.core.tables import Column
from bidsapp.methods.statistics.sensitivity import PROBE_WIDTH_S

MATCHED, EVOKED, LIMIT = "probability_matched", "evoked_rms_uv", "detectable_uv"
FAIR = (MATCHED, EVOKED)
NEEDED = [LIMIT, "n1_amplitude_uv", EVOKED, "early_rms_uv"]
FLAG = "sensitivity_differs"
_MARGIN = 1.8  # Later and wider waves need more than the probe. See benchmarks/detectable.py.
# The bias that matching leaves, as a share of the measure, where one limit is e times the other.
BIAS_LEFT = 0.015
_COMMON_QUANTILE = 0.9  # A higher one lets a few noisy channels decide for all.
_MOST_RATIO = 1.1  # Of two sides' limits. It moves the share detected by about a hundredth.
_RMS_OF_PROBE = np.sqrt(
    PROBE_WIDTH_S * np.sqrt(np.pi) / 0.092
).item()  # Over 8 to 100 ms, for 1 uV.
COLUMNS = {
    MATCHED: Column("The share detected that is large enough for every side to have detected it."),
    EVOKED: Column("Root of the mean square of evoked_rms_uv, over all tested responses.", "uV"),
    FLAG: Column(
        "Whether the sides' detectable_uv, or else their trials, differ enough to bias this "
        "measure. n/a where that is unknown.",
        kind="boolean",
    ),
}


def noises_uv(rows: pd.DataFrame) -> Floats:
    """Of each response's average."""
    evoked_uv = rows[EVOKED].to_numpy()
    squares = np.square(rows.early_rms_uv.to_numpy()) - evoked_uv * np.abs(evoked_uv)
    return np.sqrt(np.fmax(squares, 0))


def matched(
    rows: pd.DataFrame, detected: Floats, limits_uv: Floats | float, most_noise_uv: Floats | float
) -> Floats:
    """Each response's chance of being detected and over the limit, had it the most noise.

    NaN where its own limit is higher, or unknown.
    """
    n1_uv = rows.n1_amplitude_uv.to_numpy()
    # Without an N1, a response has the height of a typical N1 with its RMS.
    heights_uv = np.where(np.isnan(n1_uv), rows[EVOKED].to_numpy() / _RMS_OF_PROBE, np.abs(n1_uv))
    # Noise carries more small responses over the limit than large ones under it.
    lacking_uv = np.sqrt(np.fmax(most_noise_uv**2 - np.square(noises_uv(rows)), 1e-6))
    chances = special.ndtr((heights_uv - _MARGIN * limits_uv) / lacking_uv)
    counts = rows[LIMIT].to_numpy() <= limits_uv
    return np.where(counts, np.where(detected == 1, chances, detected), np.nan)


def common(values_uv: Floats) -> float:
    """The limit, or the noise, for sides that share no channel."""
    return float(np.nanquantile(values_uv, _COMMON_QUANTILE))


def has_limits(rows: pd.DataFrame) -> bool:
    return LIMIT in rows and not (rows[LIMIT].isna() & rows.detected.notna()).any()


def log_limits(rows: pd.DataFrame) -> Floats:
    """Up to a constant. Unless all results have limits, they are judged by their trials alone."""
    if has_limits(rows):
        return np.log(rows[LIMIT].to_numpy())
    return -np.log(rows.n_trials.to_numpy().clip(min=1)) / 2


def flagged(frame: pd.DataFrame, log_ratios: Floats | float, by_limits: bool) -> pd.DataFrame:
    """With the flag, for each row's ``measure``. Trials alone cannot show sides to be alike."""
    sizes = pd.Series(np.abs(log_ratios), frame.index, float)
    differs = sizes > np.log(_MOST_RATIO)
    flags = differs.astype("boolean").mask(sizes.isna() | ~(differs | by_limits))
    return frame.assign(**{FLAG: flags.mask(frame.get("measure", sizes).isin(FAIR), False)})
