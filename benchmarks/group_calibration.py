"""Coverage of the group's intervals, and the rate of p < 0.05 where there is no effect.

Usage: python benchmarks/group_calibration.py [COHORTS]. See tests/group/simulated.py.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas as pd

from bidsapp.group.connections import Pairs
from bidsapp.group.weighted import SubjectCells, weighted_table
from tests.group.simulated import MEASURES, PARAMETERS, cohort_of, inferences
from tests.group.test_models import fitted, with_site_effects


def weighted(cohort):
    pairs = Pairs.in_atlas(cohort, cohort.places.parcel)
    return weighted_table(SubjectCells(cohort, pairs.codes), pairs, PARAMETERS).frame


def misses(n_subjects, truth, seed):
    """Whether each interval misses the truth, or each test is significant."""
    seed = [seed, n_subjects]
    cohort, ages = cohort_of(seed, n_subjects)
    found, rows = weighted(cohort), inferences(cohort, ages)
    # Distance has no effect only without the decay.
    flat = inferences(*cohort_of(seed, n_subjects, decay=0)).query("test == 'distance'")
    rows = [
        pd.concat([rows.query("test != 'distance'"), flat])
        .dropna(subset="p_value")
        .eval("miss = p_value < 0.05")
    ]
    for name in MEASURES:
        outside = (found[f"{name}_low"] > truth[name]) | (found[f"{name}_high"] < truth[name])
        miss = outside[found[f"{name}_low"].notna()]
        rows.append(pd.DataFrame({"test": "weighted", "measure": name, "miss": miss}))
    amplitudes = with_site_effects(seed, n_subjects)
    for model in ("tissue", "tissue_paper"):
        p_values = fitted(amplitudes, model).p_value.drop("intercept", errors="ignore").dropna()
        rows.append(
            pd.DataFrame(
                {"test": model, "measure": p_values.index.str[:3], "miss": p_values < 0.05}
            )
        )
    return pd.concat(rows).assign(n_subjects=n_subjects)


if __name__ == "__main__":
    n_cohorts, truth = int(sys.argv[1]) if sys.argv[1:] else 400, weighted(cohort_of(0, 4000)[0])
    with ProcessPoolExecutor() as pool:
        parts = [
            part
            for n in (3, 5, 12)
            for part in pool.map(partial(misses, n, truth), range(n_cohorts), chunksize=20)
        ]
    rates = (
        pd.concat(parts)
        .astype({"miss": float})
        .pivot_table("miss", ["test", "measure"], "n_subjects")
    )
    print((100 * rates).round(1).to_string())
