"""Connections at other thresholds of z, and how matrices correlate (Trebaul et al. 2018)."""

from itertools import combinations

import pandas as pd

from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Responses
from bidsapp.group.connections import PAIR, Pairs
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import pooled_columns
from bidsapp.methods.pooling import Sweep

_COLUMNS = {
    "z_threshold": Column("The size of z that is significant.", kind="integer"),
    "measure": Column("A column of the connections, or probability at a threshold.", kind="text"),
    "other_measure": Column("The one that it is compared with.", kind="text"),
    "n_pairs": Column("Parcel pairs that have both.", kind="integer"),
    "rho": Column("Spearman correlation over those pairs."),
}


def sweep_table(
    responses: Responses, pairs: Pairs, sweep: Sweep, parameters: GroupParameters
) -> Table:
    grouped, least = responses.rows.groupby(pairs.codes), parameters.min_values
    n, frames = grouped.size(), []
    for z in sweep.thresholds:
        n_significant = grouped[f"z{z}_{sweep.features[0]}"].count()
        medians = {
            f: grouped[f"z{z}_{f}"].median().where(n_significant >= least) for f in sweep.features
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
        compared += combinations((f"probability_z{z}" for z in by_z), 2)
    rows = []
    for one, other in compared:
        both = frame[[one, other]].dropna()
        rho = both.corr("spearman", min_periods=3).iloc[0, 1]
        rows.append((one, other, len(both), rho))
    correlations = pd.DataFrame(rows, columns=["measure", "other_measure", "n_pairs", "rho"])
    return Table(
        correlations, "Each measure against distance, and thresholds against each other.", _COLUMNS
    )
