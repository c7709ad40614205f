"""CCEP connections at z = 1 to 7, and how matrices correlate (Trebaul et al. 2018)."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Responses
from bidsapp.group.connections import PAIR, Pairs
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import pooled_columns
from bidsapp.methods.ccep.thresholds import COMPONENT_COLUMNS, Z_THRESHOLDS

_COLUMNS = {
    "z_threshold": Column("The size of z that is significant.", kind="integer"),
    "measure": Column("A column of the connections, or probability at a threshold.", kind="text"),
    "other_measure": Column("The one that it is compared with.", kind="text"),
    "n_pairs": Column("Parcel pairs that have both.", kind="integer"),
    "rho": Column("Spearman correlation over those pairs."),
}


def sweep_arrays(thresholds: pd.DataFrame, window_ms: float) -> dict[str, NDArray[Any]]:
    """The features at each threshold, NaN unless the response is significant at it."""
    arrays = {}
    for z in Z_THRESHOLDS:
        in_time = thresholds[f"z{z}_onset_latency_ms"].to_numpy() <= window_ms
        for name in (f"z{z}_{feature}" for feature in COMPONENT_COLUMNS):
            arrays[name] = np.where(in_time, thresholds[name], np.nan).astype(np.float32)
    return arrays


def sweep_table(responses: Responses, pairs: Pairs, parameters: GroupParameters) -> Table:
    grouped, least = responses.rows.groupby(pairs.codes), parameters.min_values
    n, frames = grouped.size(), []
    for z in Z_THRESHOLDS:
        n_significant = grouped[f"z{z}_onset_latency_ms"].count()
        medians = {
            f: grouped[f"z{z}_{f}"].median().where(n_significant >= least)
            for f in COMPONENT_COLUMNS
        }
        shares = {
            "n": n,
            "n_significant": n_significant,
            "probability": (n_significant / n).where(n >= least),
        }
        frames.append(
            pd.DataFrame({"z_threshold": z, **shares, **medians}).drop(-1, errors="ignore")
        )
    description = "Connections at each threshold of z."
    return Table(pairs.named(pd.concat(frames)), description, _COLUMNS | pooled_columns(responses))


def correlation_table(responses: Responses, connections: Table, sweep: Table | None) -> Table:
    frame = connections.frame.set_index(PAIR)
    compared = [(responses.distance_column, name) for name in ("probability", *responses.features)]
    if sweep is not None:
        by_z = sweep.frame.pivot(index=PAIR, columns="z_threshold", values="probability")
        frame = frame.join(by_z.add_prefix("probability_z"))
        compared += combinations((f"probability_z{z}" for z in Z_THRESHOLDS), 2)
    rows = []
    for one, other in compared:
        both = frame[[one, other]].dropna()
        rho = both.corr("spearman", min_periods=3).iloc[0, 1]
        rows.append((one, other, len(both), rho))
    correlations = pd.DataFrame(rows, columns=["measure", "other_measure", "n_pairs", "rho"])
    return Table(
        correlations, "Each measure against distance, and thresholds against each other.", _COLUMNS
    )
