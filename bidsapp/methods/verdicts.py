"""The calibrated verdict that every method reports, and the stored form of sham verdicts."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bidsapp.core.arrays import Floats, Mask
from bidsapp.core.tables import Column, Table

N_SHAMS = 200
_SHAM_COLUMN = Column(
    "The paper's verdict on each sham block, which holds no response: one bit a sham, in "
    "hexadecimal after an x, first sham in the highest bit.",
    kind="text",
)


def q_values(p_values: ArrayLike) -> Floats:
    """Benjamini-Hochberg adjusted p-values. NaN is no test, and stays NaN."""
    from scipy.stats import false_discovery_control

    q = np.array(p_values, dtype=float)
    tested = np.isfinite(q)
    q[tested] = false_discovery_control(q[tested])
    return q


def calibrated_columns(p_values: ArrayLike, false_discovery_rate: float) -> dict[str, Any]:
    """``p_value``, ``q_value`` and ``detected`` for the channels of one block."""
    q = q_values(p_values)
    detected = pd.arrays.BooleanArray(q <= false_discovery_rate, mask=np.isnan(q))
    return {"p_value": np.asarray(p_values, dtype=float), "q_value": q, "detected": detected}


def sham_table(channels: list[str], verdicts: Mask) -> Table:
    """The ``shams`` table, from ``(channels, N_SHAMS)`` verdicts of the channels that have any."""
    packed = [f"x{row.tobytes().hex()}" for row in np.packbits(verdicts, axis=1)]
    return Table(
        pd.DataFrame({"channel": channels, "sham_significant": packed}),
        "Verdicts without stimulation, from which the group level builds surrogate matrices.",
        {"sham_significant": _SHAM_COLUMN},
    )


def sham_bytes(packed: list[str]) -> NDArray[np.uint8]:
    """The ``(rows, N_SHAMS / 8)`` bytes of a ``sham_significant`` column."""
    data = np.frombuffer(bytes.fromhex("".join(packed).replace("x", "")), dtype=np.uint8)
    return data.reshape(len(packed), N_SHAMS // 8)
