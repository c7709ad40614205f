"""Counts, probabilities, medians and surrogate p-values for groups of responses."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Indices, Mask
from bidsapp.core.tables import Column
from bidsapp.group.cohort import DISTANCES, SHARES, Codes, Responses
from bidsapp.methods.verdicts import N_SHAMS, on_detected

_COLUMNS = {
    "n": Column("Responses measured: one for each block and channel.", kind="integer"),
    "n_subjects": Column("Subjects that they come from.", kind="integer"),
    "n_significant": Column("Those that are significant.", kind="integer"),
    "probability": Column("The share that is significant."),
    "probability_detected": Column("The share that is detected, of those tested."),
    "probability_reviewed": Column("probability, with reviewers' verdicts where they gave one."),
    "probability_detected_reviewed": Column("probability_detected, likewise."),
    "p_value": Column(
        "The chance of as many significant responses without stimulation, from 200 surrogates, "
        "among the responses that have sham verdicts."
    ),
    "distance_mm": Column("Median Euclidean distance from site to channel.", "mm"),
    "tract_distance_mm": Column("Median distance along the tractogram's fibres.", "mm"),
    "n_detected": Column("Responses that are detected, after any reviews.", kind="integer"),
    **{on_detected(name): Column(f"{name} of the detected responses.", "mm") for name in DISTANCES},
}
# As many as 16 bits can count.
_ROWS_AT_ONCE = 30_000


def pooled_columns(responses: Responses) -> dict[str, Column]:
    return _COLUMNS | {name: median.column for name, median in responses.medians.items()}


def pooled(
    responses: Responses, codes: Codes, min_values: int, surrogates: bool = False
) -> pd.DataFrame:
    """One row for each code; NaN where a value would rest on fewer than `min_values`."""
    rows = responses.rows
    numbers, present = pd.factorize(codes, sort=True)
    groups = pd.Categorical.from_codes(numbers, present)
    grouped = rows.groupby(groups, observed=False)

    def medians(names: list[str], verdict: str | None) -> pd.DataFrame:
        chosen = slice(None) if verdict is None else responses.verdict(verdict) == 1
        among = rows[names][chosen].groupby(groups[chosen], observed=False)
        return among.median().where(among.count() >= min_values)

    columns = {
        "n": grouped.size(),
        "n_subjects": grouped.subject.nunique(),
        "n_significant": grouped.significant.sum(),
    }
    for name, verdict in SHARES.items():
        if verdict in rows:
            columns[name] = grouped[verdict].mean().where(grouped[verdict].count() >= min_values)
    if surrogates:
        columns["p_value"] = surrogate_p_values(
            rows.significant.to_numpy() == 1,
            responses.shams.__getitem__,
            rows.has_shams.to_numpy(),
            numbers,
            min_values,
        )
    distances = [name for name in DISTANCES if name in rows]
    columns |= medians(distances, None).items()
    found = {
        verdict: medians(
            [m.feature for m in responses.medians.values() if m.verdict == verdict], verdict
        )
        for verdict in ("significant", "detected")
    }
    columns |= {name: found[m.verdict][m.feature] for name, m in responses.medians.items()}
    columns["n_detected"] = np.bincount(numbers, responses.verdict("detected") == 1, len(present))
    columns |= medians(distances, "detected").rename(columns=on_detected).items()
    frame = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, present)
    return frame[frame.index >= 0]


def surrogate_p_values(
    verdicts: Mask,
    shams_of: Callable[[Indices], NDArray[np.uint8]],
    compared: Mask,
    numbers: Codes,
    min_values: int,
) -> Floats:
    """For groups numbered from 0, among the `compared` rows, whose packed shams `shams_of` gives.

    A surrogate takes one sham from each block, so the channels of a block stay correlated.
    """
    from scipy.sparse import csr_array

    n_groups = numbers.max() + 1
    observed = np.bincount(numbers[compared & verdicts], minlength=n_groups)
    counts = np.zeros((n_groups, N_SHAMS), np.int32)
    chosen = np.flatnonzero(compared)
    for start in range(0, len(chosen), _ROWS_AT_ONCE):
        part = chosen[start : start + _ROWS_AT_ONCE]
        local, groups = pd.factorize(numbers[part])
        members = csr_array((np.ones(len(local), np.int16), (local, np.arange(len(local)))))
        counts[groups] += members @ np.unpackbits(shams_of(part), axis=1)
    p_values = ((counts >= observed[:, None]).sum(axis=1) + 1) / (N_SHAMS + 1)
    enough = np.bincount(numbers[compared], minlength=n_groups) >= min_values
    return np.where(enough, p_values, np.nan)
