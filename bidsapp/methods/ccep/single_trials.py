"""How a response changes from pulse to pulse: whether it is there, and whether it habituates."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bidsapp.core.arrays import Floats
from bidsapp.core.tables import Column

# In deviations of a trial's noise: a silent trial passes the first once in 40 times, and one as
# large as the second misses it more rarely still.
_HOLDS_SD, _CLEAR_SD = 2.0, 4.5
_LEAST_TRIALS = 10  # The commonest block. Fewer give a rank correlation no power.
COLUMNS = {
    "response_rate": Column("Share of the trials that hold the response; n/a if noise hides that."),
    "habituation_rho": Column("Spearman correlation of the N1's size with the pulse's number."),
    "habituation_q": Column("Its p-value, adjusted over the N1s of the block and montage."),
}


def response_rate(sizes_uv: Floats, noise_uv: float) -> float:
    """`sizes_uv` are the trials' heights at a peak of their mean, in its direction. Our rule."""
    holds = sizes_uv > _HOLDS_SD * noise_uv
    is_clear = holds.any() and np.median(sizes_uv[holds]) >= _CLEAR_SD * noise_uv
    return float(holds.mean()) if is_clear else np.nan


def habituation(sizes_uv: Floats, polarities: NDArray[np.int8]) -> tuple[float, float]:
    """Spearman's rho with the trials' order, and its p-value, after Cornblath et al.

    Both are taken within each polarity, or a reversal half-way would look like a trend.
    """
    if sizes_uv.size < _LEAST_TRIALS:
        return np.nan, np.nan
    alike = polarities[:, None] == polarities
    centring = np.eye(sizes_uv.size) - alike / alike.sum(axis=1, keepdims=True)
    ranks = centring @ (centring @ sizes_uv).argsort().argsort()
    turns = centring @ np.arange(sizes_uv.size)
    rho = float(ranks @ turns / np.sqrt((ranks @ ranks) * (turns @ turns)))
    freedom = sizes_uv.size - 1 - np.unique(polarities).size
    p_value = special.betainc(freedom / 2, 0.5, max(1 - rho**2, 0))
    # No order is rarer than one among all.
    return rho, float(max(p_value, 2 / special.gamma(sizes_uv.size + 1)))
