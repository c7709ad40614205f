"""Trains on real background: responses, after-effects and afterdischarges, found and false.

Usage: PYTHONPATH=. python benchmarks/trains.py
"""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, analyse, results

from bidsapp.preprocessing.timing.afterdischarges import discharge_ends_s
from bidsapp.simulate.trains import Burst
from tests.methods.protocols import CASES, real_seeg_uv, run_case
from tests.methods.trains import measure, planted
from tests.workflows import test_train_protocols as recordings


def percent(verdicts: pd.Series) -> float:
    return round(100 * verdicts.astype(float).fillna(0).mean(), 1)


def responses(real_uv: np.ndarray) -> None:
    print("case | found | false | no verdict | null significant")
    for name, (rate_hz, settings) in CASES.items():
        rows = pd.concat(run_case(real_uv, rate_hz, seed, **settings) for seed in range(10, 15))
        null = rows[1::2]
        shares = rows.detected[::2], null.detected, rows.detected.isna(), null.significant
        print(name, *map(percent, shares), sep=" | ")


def published_rule() -> None:
    print("rate | jitter | asymmetry | median error of rms_uv | null significant")
    for rate_hz, (jitter_s, asymmetry) in product((1024, 4096), ((0, 0), (5e-5, 0), (0, 0.03))):
        noise_uv = np.random.default_rng(0).normal(0, 5, (200, 9 * rate_hz))
        data_uv, rms_uv = planted(noise_uv, rate_hz, jitter_s=jitter_s, asymmetry=asymmetry)
        rows = measure(data_uv, rate_hz)
        error = (rows.rms_uv[::2] / rms_uv - 1).abs().median()
        print(rate_hz, jitter_s, asymmetry, f"{error:.1%}", percent(rows.significant[1::2]))


def aftereffects(real_uv: np.ndarray) -> None:
    print("trains | found | false | null p < 0.05 | no verdict")
    for n_trains in (1, 5, 10, 30):
        tables = []
        for seed in range(4):
            bursts = [Burst(80.0 + 5.3 * n, 0.5, 200.0, False) for n in range(n_trains)]
            own_uv = real_uv[40 * (seed % 2) :][:40].T
            data_uv = recordings.with_trains(own_uv, bursts, 250, seed=seed)
            recordings.raise_band(data_uv, bursts, (11, 34), 2)
            with tempfile.TemporaryDirectory() as folder:
                bids, out = Path(folder, "bids"), Path(folder, "out")
                recordings.write(bids, data_uv, recordings.rows_of(bursts))
                analyse(bids, out, "--methods", "aftereffect", *recordings.RECORDED)
                tables.append(results(out, "aftereffect_responses").query("excluded.isna()"))
        rows = pd.concat(tables)
        null = rows[~(real := rows.channel.isin(recordings.NAMES[recordings.PLANTED]))]
        shares = rows.detected[real], null.detected, null.p_value < 0.05, rows.detected.isna()
        print(n_trains, *map(percent, shares), sep=" | ")


def false_afterdischarges(real_uv: np.ndarray) -> None:
    starts = range(5000, 16_001, 1000)
    ends_s = [
        discharge_ends_s(real_uv[:, at : at + 4000], real_uv[:, at - 5000 : at], 1000, 60)
        for at in starts
    ]
    print(f"afterdischarges at rest: {np.isfinite(ends_s).sum()} of {np.size(ends_s)} windows")


if __name__ == "__main__":
    background_uv = real_seeg_uv(DATA)
    responses(background_uv)
    published_rule()
    aftereffects(background_uv)
    false_afterdischarges(background_uv)
