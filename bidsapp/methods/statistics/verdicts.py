"""The calibrated verdict that every method reports, and the stored form of sham verdicts."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bidsapp.core.arrays import Floats, Mask
from bidsapp.core.tables import Column, Table

N_SHAMS = 200  # Enough for a group's p-value of 0.005.
WHY_NO_VERDICT = "why_no_verdict"
_SHAM_COLUMN = Column(
    "The paper's verdict on each sham block, which holds no response: one bit a sham, in "
    "hexadecimal after an x, first sham in the highest bit.",
    kind="text",
)


def q_values(p_values: ArrayLike) -> Floats:
    """Benjamini-Hochberg adjusted p-values. NaN is no test, and stays NaN."""
    q = np.array(p_values, dtype=float)
    falling = np.argsort(q)[: np.isfinite(q).sum()][::-1]
    ranks = np.arange(falling.size, 0, -1)
    q[falling] = np.minimum.accumulate(q[falling] * (falling.size / ranks)).clip(max=1)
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


def with_sham_levels(shams: Table, levels: NDArray[np.integer]) -> Table:
    """`levels` tells how many of the thresholds of the method's sweep each sham reaches."""
    digits = [f"x{row.tobytes().decode()}" for row in levels.astype(np.uint8) + ord("0")]
    about = "A digit for each sham, after an x: the highest threshold of z that it reaches."
    columns = {**shams.columns, "sham_levels": Column(about, kind="text")}
    return replace(shams, frame=shams.frame.assign(sham_levels=digits), columns=columns)


def sham_levels(digits: list[str]) -> NDArray[np.uint8]:
    """The ``(rows, N_SHAMS)`` numbers of a ``sham_levels`` column."""
    codes = np.frombuffer("".join(digits).encode(), np.uint8).reshape(len(digits), N_SHAMS + 1)
    return codes[:, 1:] - np.uint8(ord("0"))


def sham_bytes(packed: list[str]) -> NDArray[np.uint8]:
    """The ``(rows, N_SHAMS / 8)`` bytes of a ``sham_significant`` column."""
    data = np.frombuffer(bytes.fromhex("".join(packed).replace("x", "")), dtype=np.uint8)
    return data.reshape(len(packed), N_SHAMS // 8)


def for_both_verdicts(
    make: Callable[[str], pd.DataFrame], shared: Collection[str] = ()
) -> pd.DataFrame:
    """What `make` gives for ``significant``, and beside it what it gives for ``detected``.

    Rows are matched by their index. The columns in `shared` are the same for both.
    """
    published, calibrated = make("significant"), make("detected")
    calibrated = calibrated.rename(columns=lambda n: n if n in shared else on_detected(n))
    # A row that one lacks has no counts, which integers cannot hold.
    index = published.index.union(calibrated.index)
    joined = published.reindex(index).combine_first(calibrated.reindex(index))
    return joined[list(dict.fromkeys([*published, *calibrated]))]


def on_detected(name: str) -> str:
    """The name of the column that stands beside `name`, and rests on the calibrated verdict."""
    return name.replace("significant", "detected") if "significant" in name else f"{name}_detected"


def resting_on(verdict: str, rows: pd.DataFrame) -> pd.DataFrame:
    """With the values that rest on `verdict` under the plain names, for a figure of either."""
    if verdict == "significant":
        return rows
    return rows.assign(**{n: rows[on_detected(n)] for n in rows if on_detected(n) in rows})


def with_detected(columns: Mapping[str, Column], *names: str) -> dict[str, Column]:
    """`columns`, and the definitions of those that stand beside `names`."""
    beside = {
        on_detected(name): replace(
            columns[name], description=f"{name}, with detected in place of significant."
        )
        for name in names
    }
    return {**columns, **{name: column for name, column in beside.items() if name not in columns}}
