"""Sensitivity, false discoveries and latency error on simulations, beside ER-detect.

Usage: python benchmarks/detection.py [PYTHON]
PYTHON is the interpreter of a separate environment in which ``pip install erdetect`` was run.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import analyse, results
from peer import erdetect_peaks

from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import random_scene

SEEDS = range(4)
KEYS = ["subject", "stim_site", "channel"]


def main(folder: Path, python: str | None) -> None:
    planted = []
    for seed in SEEDS:
        scene = random_scene(seed, n_leads=4, n_sites=8, rate_hz=2048)
        write_recording(folder / "bids", str(seed), scene)
        planted += [
            (str(seed), "-".join(series.site), contact, response.latency_ms)
            for series in scene.series
            for contact, response in series.responses.items()
        ]
    truth = pd.DataFrame(planted, columns=[*KEYS, "planted_ms"])
    analyse(folder / "bids", folder / "out", "--montage", "recorded", "--methods", "ccep", "crp")
    ccep, crp = (results(folder / "out", f"{method}_responses") for method in ("ccep", "crp"))
    verdicts = {
        f"{name} {column}": table[column].fillna(False).to_numpy(bool)
        for name, table in (("ccep", ccep), ("crp", crp))
        for column in ("detected", "significant")
    }
    for method in ("std_base", "cross_proj", "waveform") if python else ():
        found = pd.MultiIndex.from_frame(
            erdetect_peaks(python, method, folder / "bids", folder / method)[KEYS]
        )
        verdicts[f"ER-detect {method}"] = pd.MultiIndex.from_frame(ccep[KEYS]).isin(found)
    ccep = ccep.merge(truth, on=KEYS, how="left")
    real, scored = ccep.planted_ms.notna(), ccep.excluded.isna()
    print(f"{real.sum()} responses among {scored.sum()} site-channel pairs")
    for name, verdict in verdicts.items():
        false = 1 - real[verdict & scored].mean()
        print(f"{name:22} sensitivity {verdict[real].mean():.1%}, false discoveries {false:.1%}")
    errors_ms = (ccep.n1_latency_ms - ccep.planted_ms)[ccep.detected.fillna(False)].dropna()
    print(
        f"N1 latency error: median size {errors_ms.abs().median():.2f} ms, "
        f"median {errors_ms.median():.2f} ms"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1] if len(sys.argv) > 1 else None)
