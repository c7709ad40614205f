"""Connections at other thresholds of z (Trebaul et al. 2018)."""

from functools import partial

import numpy as np
import pandas as pd

from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Responses
from bidsapp.group.connections import Pairs
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import pooled_columns, surrogate_p_values
from bidsapp.methods.pooling import Sweep

_COLUMNS = {
    "z_threshold": Column("The size of z that is significant.", kind="integer"),
    "p_value": Column("As in the connections, from the surrogates at this threshold."),
}


def sweep_table(
    responses: Responses, pairs: Pairs, sweep: Sweep, parameters: GroupParameters
) -> Table:
    rows, least, frames = responses.rows, parameters.min_values, []
    numbers, present = pd.factorize(pairs.codes, sort=True)
    n = pd.Series(np.bincount(numbers), present)
    for level, z in enumerate(sweep.thresholds, start=1):
        features = rows[[f"z{z}_{name}" for name in sweep.features]].set_axis(
            sweep.features, axis=1
        )
        significant = features.iloc[:, 0].notna().to_numpy()
        n_significant = pd.Series(np.bincount(numbers, significant), present)
        medians = features.groupby(pd.Categorical.from_codes(numbers, present)).median()
        shares = {
            "n": n,
            "n_significant": n_significant,
            "probability": (n_significant / n).where(n >= least),
            **medians.set_axis(present).where(n_significant >= least, axis=0),
            "p_value": surrogate_p_values(
                significant,
                partial(responses.shams_reaching, level),
                rows.has_sham_levels.to_numpy(),
                numbers,
                least,
            ),
        }
        frames.append(pd.DataFrame({"z_threshold": z, **shares}).drop(-1, errors="ignore"))
    description = "Connections at each threshold of z."
    return Table(pairs.named(pd.concat(frames)), description, pooled_columns(responses) | _COLUMNS)
