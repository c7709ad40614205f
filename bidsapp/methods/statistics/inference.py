"""Student's intervals and tests over independent units: subjects, or one subject's sites."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bidsapp.core.arrays import Floats
from bidsapp.core.tables import Column

TAIL = 0.025  # Of a 95% interval.
_ROUNDING = 1e-6  # As a share of the mean.


def critical_t(df: ArrayLike) -> Floats:
    """For a 95% interval; NaN without a degree of freedom."""
    distinct, places = np.unique(np.asarray(df, float), return_inverse=True)
    return special.stdtrit(np.where(distinct > 0, distinct, np.nan), 1 - TAIL)[places]


def t_test(name: str, estimates: pd.Series, errors: pd.Series, df: ArrayLike) -> pd.DataFrame:
    """The estimates as `name`, with their intervals and two-sided p-values."""
    margins = critical_t(df) * errors
    p_values = 2 * special.stdtr(np.asarray(df, float), -(estimates / errors).abs())
    limits = {f"{name}_low": estimates - margins, f"{name}_high": estimates + margins}
    return pd.DataFrame({name: estimates, **limits, "p_value": p_values})


def mean_difference(
    differences: pd.Series, by: Any, count: str = "n_subjects", bias: pd.Series | float = 0.0
) -> pd.DataFrame:
    """For each group, the mean of its units' differences against zero. `count` counts them.

    Units that agree exactly show no spread. They get no interval, and the sign test's p-value.
    `bias` is the size of an error that all of a group's units may share.
    """
    grouped = differences.astype(float).groupby(by)
    n, mean, spread = grouped.count(), grouped.mean(), grouped.std()
    agreed = spread <= _ROUNDING * mean.abs()
    frame = t_test("difference", mean, (spread.mask(agreed) ** 2 / n + bias**2) ** 0.5, n - 1)
    frame["p_value"] = frame.p_value.mask(agreed, np.where(mean == 0, 1, 0.5 ** (n - 1)))
    frame.insert(0, count, n)
    return frame


def difference_columns(meaning: str, units: str | None = None) -> dict[str, Column]:
    return {
        "n_subjects": Column("Subjects behind the row.", kind="integer"),
        "difference": Column(meaning, units),
        "difference_low": Column("Lower end of its 95% interval.", units),
        "difference_high": Column("Upper end of that interval.", units),
        "p_value": Column("Two-sided t-test of the difference, over the units."),
    }


def in_figures(value: float) -> str:
    """Three significant ones, and never a power of ten."""
    return np.format_float_positional(value, 3, fractional=False, trim="-").replace("-", "\u2212")


def with_interval(value: float, low: float, high: float, units: str = "") -> str:
    """An estimate as a sentence gives it."""
    limits = (
        "no interval" if pd.isna(low) else f"95% interval {in_figures(low)} to {in_figures(high)}"
    )
    return f"{in_figures(value)} {units}".strip().replace(" %", "%") + f" ({limits})"
