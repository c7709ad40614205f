"""Connections at other thresholds of z (Trebaul et al. 2018)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Map
from bidsapp.core.parameters import StoredSection
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Responses
from bidsapp.group.connections import Pairs
from bidsapp.group.grouping import Grouping
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import pooled_columns, surrogate_p_values
from bidsapp.methods.interface.pooling import Sweep
from bidsapp.methods.statistics.verdicts import N_SHAMS, sham_levels

_COLUMNS = {
    "z_threshold": Column("The size of z that is significant.", kind="integer"),
    "p_value": Column("As in the connections, from the surrogates at this threshold."),
}


def sweep_columns(
    responses: pd.DataFrame, sweep: Sweep, settings: StoredSection
) -> dict[str, NDArray[Any]]:
    """The features at each threshold, and as ``z<threshold>_shams`` the packed sham verdicts."""
    digits = responses.get("sham_levels", pd.Series(None, responses.index, "str"))
    levels = sham_levels(digits.fillna("x" + "0" * N_SHAMS).tolist())
    shams = {
        f"z{z}_shams": np.packbits(levels > below).reshape(len(levels), -1)
        for below, z in enumerate(sweep.thresholds)
    }
    return {**sweep.arrays(responses, settings), **shams}


def sweep_table(
    responses: Responses, pairs: Pairs, sweep: Sweep, parameters: GroupParameters, each: Map = map
) -> Table:
    def swept(name: str) -> NDArray[Any]:
        return np.concatenate([np.asarray(part) for part in responses.swept[name]])

    least = parameters.min_values
    groups, compared = Grouping(pairs.codes), responses.rows.has_sham_levels.to_numpy()
    n = groups.counts()

    def at(z: int) -> pd.DataFrame:
        significant = ~np.isnan(swept(f"z{z}_{sweep.features[0]}"))
        n_significant, rows = groups.counts(significant), np.flatnonzero(significant)
        medians = {name: groups.medians(swept(f"z{z}_{name}"), rows) for name in sweep.features}
        shams = swept(f"z{z}_shams")
        shares = {
            "n": n,
            "n_significant": n_significant,
            "probability": np.where(n >= least, n_significant / n, np.nan),
            **{name: np.where(n_significant >= least, of, np.nan) for name, of in medians.items()},
            "p_value": surrogate_p_values(significant, shams, compared, groups, least),
        }
        frame = pd.DataFrame({"z_threshold": z, **shares}, groups.present)
        return frame.drop(-1, errors="ignore")

    frames = list(each(at, sweep.thresholds))
    description = "Connections at each threshold of z."
    return Table(pairs.named(pd.concat(frames)), description, pooled_columns(responses) | _COLUMNS)
