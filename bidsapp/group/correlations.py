"""How matrices vary with distance, and with each other (Trebaul et al. 2018, Figs. 5, 6 and 10)."""

from dataclasses import replace
from itertools import chain, combinations

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, Map
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Responses
from bidsapp.group.connections import PAIR
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.weighted import SubjectCells
from bidsapp.methods.statistics.inference import mean_difference
from bidsapp.methods.statistics.verdicts import on_detected, with_detected

_LEAST_PAIRS = 4  # Fewer give a rank correlation almost no values to take.
_MEASURES = {
    "n_pairs": Column("Parcel pairs that have both.", kind="integer"),
    "rho": Column("Spearman correlation over those pairs."),
    "p_value_paper": Column("Its p-value if the pairs were independent, which is too small."),
    "n_subjects": Column(f"Subjects with {_LEAST_PAIRS} such pairs of their own.", kind="integer"),
    "rho_subjects": Column("The mean of the correlations that each has by itself."),
    "p_value": Column("Two-sided t-test of those correlations, over the subjects."),
}
_INTERVAL = {
    "rho_subjects_low": Column("Lower end of the 95% interval of rho_subjects."),
    "rho_subjects_high": Column("Upper end of that interval."),
}
_COLUMNS = {
    "measure": Column("A column of the connections, or probability at a threshold.", kind="text"),
    "other_measure": Column("The one that it is compared with.", kind="text"),
    **with_detected(_MEASURES, *_MEASURES),
    **with_detected(_INTERVAL, *_INTERVAL),
}


def correlation_table(
    cells: SubjectCells, connections: Table, sweep: Table | None, each: Map = map
) -> Table:
    from scipy.stats import spearmanr

    responses, frame = cells.responses, connections.frame.set_index(PAIR)
    distance = responses.distance_column
    features = (name for name, median in responses.medians.items() if name == median.feature)
    compared = [(distance, name) for name in ("probability", *features)]
    if sweep is not None:
        by_z = sweep.frame.pivot(index=PAIR, columns="z_threshold", values="probability")
        frame = frame.join(by_z.add_prefix("probability_z"))
        compared += combinations((f"probability_z{z}" for z in by_z), 2)
    distances_mm = cells.pooled(responses.rows[distance].to_numpy()).value

    against_distance = [other for one, other in compared if one == distance]
    against_distance += [name for name in map(on_detected, against_distance) if name in frame]
    own = each(lambda name: _own_correlations(cells.of(name), distances_mm), against_distance)
    tests = _over_subjects(dict(zip(against_distance, own, strict=True)))

    def correlated(one: str, other: str) -> dict[str, float]:
        both = np.column_stack([frame[n].to_numpy(float, na_value=np.nan) for n in (one, other)])
        both = both[~np.isnan(both).any(axis=1)]
        found: dict[str, float] = {"n_pairs": len(both)}
        if len(both) >= 3 and np.ptp(both, axis=0).all():
            found |= zip(("rho", "p_value_paper"), spearmanr(*both.T), strict=True)
        return found | (tests.get(other, {}) if one == distance else {})

    rows = []
    for one, other in compared:
        calibrated = correlated(one, on_detected(other)) if on_detected(other) in frame else {}
        rows.append({"measure": one, "other_measure": other, **correlated(one, other)})
        rows[-1] |= {on_detected(name): value for name, value in calibrated.items()}
    about = "Each measure against distance, and thresholds against each other."
    return Table(pd.DataFrame(rows, columns=list(_COLUMNS)), about, _COLUMNS)


def _over_subjects(correlations: dict[str, list[float]]) -> dict[str, dict[str, float]]:
    measures = np.array([name for name, own in correlations.items() for _ in own])
    rhos = pd.Series(list(chain(*correlations.values())), dtype=float)
    tests = mean_difference(rhos, measures)
    limits = {name: tests[name].clip(-1, 1) for name in ("difference_low", "difference_high")}
    tests = tests.assign(**limits).rename(columns=lambda n: n.replace("difference", "rho_subjects"))
    return tests.to_dict("index")


def _own_correlations(cells: pd.DataFrame, distances_mm: pd.Series) -> list[float]:
    both = cells[["subject", "value"]].assign(distance_mm=distances_mm).dropna()
    values = both[["value", "distance_mm"]].to_numpy()
    subjects = both.groupby("subject").indices.values()
    return [_spearman(values[own]) for own in subjects if len(own) >= _LEAST_PAIRS]


def _spearman(values: Floats) -> float:
    first, second = map(_centred_ranks, values.T)
    scale = np.sqrt(first @ first * (second @ second))
    return float(first @ second / scale) if scale else np.nan


def _centred_ranks(values: Floats) -> Floats:
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - (counts + len(values)) / 2)[places]


def pair_distance_table(
    responses: Responses, connections: Table, parameters: GroupParameters
) -> Table:
    """Unlike the curve over responses, it gives every parcel pair the same weight."""
    frame, width_mm = connections.frame, parameters.distance_bin_mm
    from_mm = (frame[responses.distance_column] // width_mm * width_mm).rename("from_mm")
    grouped = frame[responses.measures].groupby(from_mm)
    means, spreads = grouped.mean(), grouped.std()
    columns = {
        "from_mm": Column(f"Start of a {width_mm:g} mm bin of the pairs' median distance.", "mm"),
        "n_pairs": Column("Parcel pairs in it.", kind="integer"),
    }
    values = {"n_pairs": grouped.size()}
    for name in responses.measures:
        values |= {name: means[name], f"{name}_sd": spreads[name]}
        column = connections.columns[name]
        columns[name] = replace(column, description=f"Mean {name} of the pairs that have one.")
        columns[f"{name}_sd"] = replace(column, description="Its standard deviation over them.")
    return Table(pd.DataFrame(values).reset_index(), "Parcel pairs against distance.", columns)
