"""Counts, probabilities, medians and surrogate p-values for groups of responses."""

import numpy as np
import pandas as pd

from bidsapp.core.tables import Column
from bidsapp.group.cohort import DISTANCES, VERDICTS, Codes, Responses
from bidsapp.methods.verdicts import N_SHAMS

PROBABILITIES = dict(
    zip(
        VERDICTS,
        (
            "probability",
            "probability_detected",
            "probability_reviewed",
            "probability_detected_reviewed",
        ),
        strict=True,
    )
)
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
}
_ROWS_AT_ONCE = 100_000


def pooled_columns(responses: Responses) -> dict[str, Column]:
    return {**_COLUMNS, **responses.features}


def pooled(
    responses: Responses, codes: Codes, min_values: int, surrogates: bool = False
) -> pd.DataFrame:
    """One row for each code; NaN where a value would rest on fewer than `min_values`."""
    rows = responses.rows
    numbers, present = pd.factorize(codes, sort=True)
    grouped = rows.groupby(pd.Categorical.from_codes(numbers, present), observed=True)
    columns = {
        "n": grouped.size(),
        "n_subjects": grouped.subject.nunique(),
        "n_significant": grouped.significant.sum(),
    }
    for name in (name for name in VERDICTS if name in rows):
        enough = grouped[name].count() >= min_values
        columns[PROBABILITIES[name]] = grouped[name].mean().where(enough)
    if surrogates:
        columns["p_value"] = _surrogate_p_values(responses, numbers, len(present), min_values)
    for name in (name for name in (*DISTANCES, *responses.features) if name in rows):
        columns[name] = grouped[name].median().where(grouped[name].count() >= min_values)
    frame = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, present)
    return frame[frame.index >= 0]


def _surrogate_p_values(
    responses: Responses, numbers: Codes, n_groups: int, min_values: int
) -> np.ndarray:
    """A surrogate takes one sham from each block, so the channels of a block stay correlated."""
    from scipy.sparse import csr_array

    compared = responses.rows.has_shams.to_numpy()
    observed = np.bincount(numbers[compared], responses.rows.significant[compared], n_groups)
    counts = np.zeros((n_groups, N_SHAMS), np.int32)
    for part in np.split(np.argsort(numbers), range(_ROWS_AT_ONCE, len(numbers), _ROWS_AT_ONCE)):
        groups, local = np.unique(numbers[part], return_inverse=True)
        members = csr_array((np.ones(len(local), np.int32), (local, np.arange(len(local)))))
        counts[groups] += members @ np.unpackbits(responses.shams[part], axis=1)
    p_values = ((counts >= observed[:, None]).sum(axis=1) + 1) / (N_SHAMS + 1)
    enough = np.bincount(numbers[compared], minlength=n_groups) >= min_values
    return np.where(enough, p_values, np.nan)
