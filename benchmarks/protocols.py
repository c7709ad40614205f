"""N1, N2 and both verdicts on simulations of clinical protocols, with near contacts scored too.

Usage: python benchmarks/protocols.py [--seeds FIRST COUNT] [--erdetect PYTHON] [--keep FOLDER]
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd
from common import analyse, real_background_uv, results
from peer import erdetect_peaks

from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.clinic import PROTOCOLS, clinic_scene, planted_peak

KEYS = ["subject", "stim_site", "channel"]
LARGE_UV, NEAR_MM = 150, 15


def simulate(bids: Path, name: str, is_real: bool, seeds: range) -> pd.DataFrame:
    """Write a subject for each seed, and give the planted peaks."""
    protocol, rows = PROTOCOLS[name], []
    for seed in seeds:
        background_uv = real_background_uv(protocol.rate_hz, 32, seed) if is_real else None
        scene = clinic_scene(protocol, seed, background_uv=background_uv)
        if not (bids / f"sub-{seed}").exists():
            write_recording(bids, str(seed), scene)
        rows += [
            (
                *(str(seed), "-".join(series.site), contact),
                *planted_peak(response, response.latency_ms),
                *planted_peak(response, response.latency_ms + response.slow_delay_ms),
            )
            for series in scene.series
            for contact, response in series.responses.items()
        ]
    return pd.DataFrame(rows, columns=[*KEYS, "true_ms", "true_uv", "slow_ms", "slow_uv"])


def timing(large: pd.DataFrame, latency_ms: pd.Series, amplitude_uv: pd.Series) -> tuple:
    """A response that got no peak counts as wrong."""
    in_time = (latency_ms - large.true_ms).abs() <= 2
    return in_time.mean(), ((amplitude_uv / large.true_uv - 1).abs() <= 0.2).mean()


def scores(rows: pd.DataFrame) -> dict[str, float]:
    real = rows.true_ms.notna()
    large, near = rows[rows.true_uv.abs() > LARGE_UV], rows.distance_mm < NEAR_MM
    detected, significant = (
        rows[name].fillna(False).astype(bool) for name in ("detected", "significant")
    )
    in_time, in_size = timing(large, large.n1_latency_ms, large.n1_amplitude_uv)
    shares = {
        "n1 ms": in_time,
        "n1 uV": in_size,
        "n2 ms": ((large.n2_latency_ms - large.slow_ms).abs() <= 20).mean(),
        "found": detected[real].mean(),
        "false": 1 - real[detected].mean(),
        "null": detected[~real].mean(),
        "near null": detected[~real & near].mean(),
        "crp null": rows.crp[~real].mean(),
        "sig found": significant[real].mean(),
        "sig false": 1 - real[significant].mean(),
    }
    if "peer_ms" in rows:
        shares["ER ms"], shares["ER uV"] = timing(large, large.peer_ms, large.peer_uv)
    return {"large": len(large), **{name: round(100 * share, 1) for name, share in shares.items()}}


def measure(
    folder: Path, name: str, is_real: bool, seeds: range, erdetect: str | None
) -> pd.DataFrame:
    bids, output = folder / "bids", folder / "out"
    truth = simulate(bids, name, is_real, seeds)
    # Screening would drop the quietest real contacts, and all are to be scored.
    (config := folder / "config.toml").write_text("[bad_channels]\ndetect = false")
    flags = "--montage", "recorded", "--methods", "ccep", "crp", "--config", str(config)
    analyse(bids, output, *flags, "--overwrite")
    rows = results(output, "ccep_responses").assign(crp=results(output, "crp_responses").detected)
    if erdetect:
        rows = rows.merge(erdetect_peaks(erdetect, "std_base", bids, folder / "peer"), how="left")
    return rows[rows.excluded != "stimulated contact"].merge(truth, on=KEYS, how="left")


def main(folder: Path, seeds: range, erdetect: str | None) -> None:
    table = {}
    for name, background in product(PROTOCOLS, ("made", "real")):
        own = folder / f"{name.replace(' ', '-')}-{background}"
        rows = measure(own, name, background == "real", seeds, erdetect)
        rows.to_pickle(own / "scored.pkl")
        table[name, background] = scores(rows)
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(200, 5))
    parser.add_argument("--erdetect", metavar="PYTHON", help="of an environment with erdetect")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the simulations")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        first, count = options.seeds
        main(options.keep or Path(scratch), range(first, first + count), options.erdetect)
