"""The table of a recording's own checks, which the reports and the group level read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bidsapp.core.tables import Column

_LEAST_TO_WARN = 10
# Each check's meaning, what it counts, and the shares outside which it is poor.
CHECKS = {
    "sham_detected": (
        "The share detected, where sham pulses in the recording's rest stand for the real ones.",
        "Channels that were tested so.",
        (0, 0.05),
    ),
    "halves_agree": (
        "The share of N1s on whose sign and time (2 ms, or 10%) odd and even trials agree.",
        "N1s that were compared so.",
        (0.5, 1),
    ),
    "polarities_agree": ("The same for opposite polarities.", "N1s that had both.", (0.5, 1)),
    "cleaning_changed": (
        "The share of N1s whose size the removal of tails changed by over a fifth.",
        "N1s.",
        (0, 0.25),
    ),
}
COLUMNS = {
    name: column
    for check, (meaning, counted, _) in CHECKS.items()
    for name, column in ((check, Column(meaning)), (f"n_{check}", Column(counted, kind="integer")))
}


def is_poor(name: str, share: float, count: float) -> bool:
    least, most = CHECKS[name][2]
    return count >= _LEAST_TO_WARN and not least <= share <= most


def pooled_checks(tables: Sequence[pd.DataFrame]) -> dict[str, float]:
    """Over recordings, each on the first of its montages."""
    firsts, pooled = [table.iloc[0] for table in tables], {}
    for name in CHECKS:
        counted = [(row[name], row[f"n_{name}"]) for row in firsts if row[f"n_{name}"]]
        n = sum(count for _, count in counted)
        pooled[name] = sum(share * count for share, count in counted) / n if n else np.nan
        pooled[f"n_{name}"] = n
    return pooled
