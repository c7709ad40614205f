"""Counts, probabilities, medians and surrogate p-values of responses (Trebaul et al. 2018)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Indices, Mask
from bidsapp.core.tables import Column
from bidsapp.group.cohort import DISTANCES, SHARES, Codes, Responses, finished
from bidsapp.group.grouping import Grouping
from bidsapp.methods.statistics.verdicts import N_SHAMS, on_detected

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
    "n_tested": Column("Those that have that verdict, either way.", kind="integer"),
    **{on_detected(name): Column(f"{name} of the detected responses.", "mm") for name in DISTANCES},
}


def pooled_columns(responses: Responses) -> dict[str, Column]:
    return _COLUMNS | {name: median.column for name, median in responses.medians.items()}


def pooled(
    responses: Responses,
    codes: Codes,
    min_values: int,
    surrogates: bool = False,
    means: Mapping[str, Floats] | None = None,
) -> pd.DataFrame:
    """One row for each code; NaN where a value would rest on fewer than `min_values`.

    `means` has the values of more measures.
    """
    rows, groups = responses.rows, Grouping(codes)
    significant = rows.significant.to_numpy() == 1
    having = {
        verdict: np.flatnonzero(responses.verdict(verdict) == 1)
        for verdict in ("significant", "detected")
    }

    def median(column: str, verdict: str = "") -> Floats:
        return groups.medians(rows[column].to_numpy(), having.get(verdict), min_values)

    def mean(values: Floats) -> Floats:
        count = groups.counts(known := ~np.isnan(values))
        sums = np.bincount(groups.numbers[known], values[known], len(count))
        return sums / np.where(count >= min_values, count, np.nan)

    columns: dict[str, NDArray[Any]] = {
        "n": groups.counts(),
        "n_subjects": _n_subjects(groups, rows.subject.to_numpy()),
        "n_significant": groups.counts(significant),
    }
    columns |= {name: finished(name, mean(values)) for name, values in (means or {}).items()}
    for name, verdict in SHARES.items():
        if verdict in rows:
            yes, no = (groups.counts(rows[verdict].to_numpy() == value) for value in (1, 0))
            columns[name] = yes / np.where(yes + no >= max(min_values, 1), yes + no, np.nan)
    if surrogates:
        columns["p_value"] = surrogate_p_values(
            significant, responses.shams, rows.has_shams.to_numpy(), groups, min_values
        )
    distances = [name for name in DISTANCES if name in rows]
    columns |= {name: median(name) for name in distances}
    columns |= {
        name: median(m.feature, m.verdict) if m.verdict else mean(responses.values(name))
        for name, m in responses.medians.items()
    }
    columns["n_detected"] = groups.counts(having["detected"])
    columns |= {on_detected(name): median(name, "detected") for name in distances}
    columns["n_tested"] = groups.counts(~np.isnan(responses.verdict("detected")))
    frame = pd.DataFrame(columns, groups.present)
    return frame[frame.index >= 0]


def _n_subjects(groups: Grouping, subjects: Indices) -> Indices:
    cells = groups.numbers.astype(np.int64) << 32 | subjects
    cells.sort()
    return np.bincount(cells[np.diff(cells, prepend=-1) != 0] >> 32, minlength=len(groups.present))


def surrogate_p_values(
    verdicts: Mask, shams: NDArray[np.uint8], compared: Mask, groups: Grouping, min_values: int
) -> Floats:
    """For each group, among the `compared` rows. `shams` are packed.

    A surrogate takes one sham from each block, so the channels of a block stay correlated.
    """
    observed, counts = groups.counts(compared & verdicts), groups.bit_counts(shams, compared)
    p_values = ((counts >= observed[:, None]).sum(axis=1) + 1) / (N_SHAMS + 1)
    return np.where(groups.counts(compared) >= min_values, p_values, np.nan)
