"""Coverage of the group's intervals, and the rate of p < 0.05 where there is no effect.

Usage: python benchmarks/group_calibration.py [COHORTS] [PART ...], of the parts even, uneven and
rare. See tests/group/simulated.py.
"""

import sys
import tarfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from common import DATA

from bidsapp.group.connections import Pairs
from bidsapp.group.weighted import SubjectCells, share_intervals, weighted_table
from tests.group.simulated import (
    MEASURES,
    PARAMETERS,
    cohort_of,
    inferences,
    leading_tests,
    uneven_cohort,
)
from tests.group.test_models import fitted, with_site_effects

PARTS = ("even", "uneven", "rare")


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


def real_implants_mm() -> list[np.ndarray]:
    implants = []
    with tarfile.open(DATA / "sidecars" / "ds004080.tar.xz") as archive:
        for member in (m for m in archive if m.name.endswith("_electrodes.tsv")):
            rows = pd.read_csv(archive.extractfile(member), sep="\t")
            implants.append(rows[["x", "y", "z"]].dropna().to_numpy(float))
    return [places_mm for places_mm in implants if len(places_mm) >= 20]


def rejects(implants_mm, gain, seed):
    chosen = np.random.default_rng(seed).choice(len(implants_mm), 20, replace=False)
    rows = leading_tests(*uneven_cohort(seed, [implants_mm[n] for n in chosen], gain))
    return pd.DataFrame({"p < 0.05": rows.p_value < 0.05, "flagged": rows.sensitivity_differs})


def rare_misses(n_subjects, spread, n_each, share=0.1, n_pairs=20_000):
    """Of the weighted interval, where subjects' shares scatter as a beta distribution."""
    random, shape = np.random.default_rng(0), (n_pairs, n_subjects)
    counts = 1 + random.poisson(n_each - 1, shape)
    own = random.binomial(counts, random.beta(share / spread, (1 - share) / spread, shape)) / counts
    count, sampling = np.full(n_pairs, n_subjects), (1 / counts).mean(axis=1)
    low, high = share_intervals(own.mean(axis=1), own.std(axis=1, ddof=1), count, sampling)
    return 100 * ((low > share) | (high < share)).mean()


if __name__ == "__main__":
    n_cohorts, wanted = int(sys.argv[1]) if sys.argv[1:] else 400, sys.argv[2:] or PARTS
    with ProcessPoolExecutor() as pool:
        if "even" in wanted:
            truth, seeds = weighted(cohort_of(0, 4000)[0]), range(n_cohorts)
            found = (pool.map(partial(misses, n, truth), seeds, chunksize=10) for n in (3, 5, 12))
            rows = pd.concat(chain(*found)).astype({"miss": float})
            print(
                (100 * rows.pivot_table("miss", ["test", "measure"], "n_subjects"))
                .round(1)
                .to_string()
            )
        for gain, count in ((1, n_cohorts), (0.5, n_cohorts // 4)) if "uneven" in wanted else ():
            rows = pd.concat(pool.map(partial(rejects, real_implants_mm(), gain), range(count)))
            print(f"Gain {gain}", (100 * rows.groupby(level=[0, 1]).mean()).round(1), sep="\n")
    for n in (3, 5, 12, 30) if "rare" in wanted else ():
        found = [
            rare_misses(n, spread, n_each) for spread in (0.05, 0.2, 0.5) for n_each in (3, 10, 60)
        ]
        print(f"A share of 0.1 in {n} subjects is missed in", np.round(found, 1))
