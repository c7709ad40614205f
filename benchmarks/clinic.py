"""N1 and the verdicts on random recordings, beside a plain peak picker on the raw average.

The default montage is used, with screening on. Patient 1's shapes served in development, and
patient 3's are for the report.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import analyse, results
from recordings import LEAD_LENGTH, N_CONTACTS, draw_recording
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from bidsapp.simulate.bids import write_recording

KEYS = ["subject", "stim_site", "channel"]
KINDS = ["protocol", "recorder", "shapes", "trials", "tails"]
LARGE_UV = 150
GRID_MS = np.arange(4, 200, 0.1)


def first_peak(wave_uv: np.ndarray, share: float = 0.25, least_uv: float = 0.0) -> tuple:
    """On the grid: the first peak from 8 to 100 ms that has that share of the largest."""
    peaks = []
    for sign in (1, -1):
        places, found = find_peaks(np.append(0, sign * wave_uv), height=1e-3, prominence=least_uv)
        peaks += zip(GRID_MS[places - 1], wave_uv[places - 1], found["prominences"], strict=True)
    peaks = sorted(peak for peak in peaks if 8 <= peak[0] <= 100)
    level_uv = share * max((abs(size_uv) for _, size_uv, _ in peaks), default=0)
    clear = (peak[:2] for peak in peaks if abs(peak[1]) >= level_uv and peak[2] >= level_uv / 2)
    return next(clear, (np.nan, np.nan))


def on_grid(waves_uv: np.ndarray, rate_hz: float, smoothing_ms: float = 0.001) -> np.ndarray:
    """The bipolar channels, from 4 ms on."""
    first = int(np.ceil(0.004 * rate_hz))
    waves_uv = -np.diff(waves_uv[:, first : int(0.21 * rate_hz)], axis=0)
    waves_uv = gaussian_filter1d(waves_uv, smoothing_ms * rate_hz / 1000)
    times_ms = 1000 * (first + np.arange(waves_uv.shape[1])) / rate_hz
    return CubicSpline(times_ms, waves_uv, axis=1)(np.maximum(GRID_MS, times_ms[0]))


def simulate(bids: Path, patient: int, seed: int) -> pd.DataFrame:
    """Write a subject, and give each channel's truth and what the plain picker reads."""
    scene, data_uv, blocks = draw_recording(seed, patient)
    write_recording(bids, str(seed), scene, chunks=[data_uv.T.astype(np.float32)])
    names, rate_hz, rows = [electrode.name for electrode in scene.electrodes], scene.rate_hz, []
    for block in blocks:
        onsets, before = np.rint(block.series.onsets_s * rate_hz).astype(int), int(0.06 * rate_hz)
        raw_uv = np.mean([data_uv[:, at - before : at + rate_hz // 4] for at in onsets], axis=0)
        raw_uv = raw_uv[:, before:] - raw_uv[:, : before * 5 // 6].mean(axis=1, keepdims=True)
        true_uv, plain_uv = on_grid(block.response_uv, rate_hz), on_grid(raw_uv, rate_hz, 0.8)
        for n in (n for n in range(N_CONTACTS) if (n + 1) % LEAD_LENGTH):
            is_clear = first_peak(true_uv[n], 0.12) == first_peak(true_uv[n], 0.45)
            rows.append(
                (
                    *(str(seed), "-".join(block.series.site), f"{names[n]}-{names[n + 1]}"),
                    *block.kinds,
                    not true_uv[n].any(),
                    block.is_clipped[n : n + 2].any(),
                    *(first_peak(true_uv[n]) if is_clear else (np.nan, np.nan)),
                    *first_peak(plain_uv[n], least_uv=15),
                )
            )
    found = ["is_null", "is_clipped", "true_ms", "true_uv", "plain_ms", "plain_uv"]
    return pd.DataFrame(rows, columns=[*KEYS, *KINDS, *found])


def scores(rows: pd.DataFrame) -> dict[str, float]:
    """In percent. A large response that got no N1, or was left out, counts as wrong.

    Those on contacts that clip cannot be known, and count only if they are given a wrong N1.
    """
    large = rows[rows.true_uv.abs() > LARGE_UV]
    known, null = large[~large.is_clipped], rows[rows.is_null & rows.detected.notna()]

    def timed(of: pd.DataFrame, name: str) -> pd.Series:
        return (of[name] - of.true_ms).abs() <= 2

    def sized(name: str) -> float:
        return ((known[name] / known.true_uv - 1).abs() <= 0.2).mean()

    shares = {
        "2 ms": timed(known, "n1_latency_ms").mean(),
        "plain 2 ms": timed(known, "plain_ms").mean(),
        "20%": sized("n1_amplitude_uv"),
        "plain 20%": sized("plain_uv"),
        "mistimed": (large.n1_latency_ms.notna() & ~timed(large, "n1_latency_ms")).mean(),
        "detected": known.detected.eq(True).sum() / len(known),
    }
    for verdict in rows.filter(regex="detected$"):
        shares[f"null {verdict.removesuffix('detected').strip('_') or 'ccep'}"] = null[verdict].eq(
            True
        ).sum() / len(null)
    return {"n": len(known), **{name: 100 * share for name, share in shares.items()}}


def measure(folder: Path, seeds: range, patient: int, methods: list[str]) -> pd.DataFrame:
    bids, output, planted = folder / "bids", folder / "out", folder / "planted.pkl"
    if not planted.exists():
        with ProcessPoolExecutor() as pool:
            pd.concat(pool.map(partial(simulate, bids, patient), seeds)).to_pickle(planted)
    analyse(bids, output, "--overwrite", "--methods", "ccep", *methods)
    rows = pd.read_pickle(planted).merge(results(output, "ccep_responses"), how="left", on=KEYS)
    for method in methods:
        # A method that has a row for each contact is asked about the pair's first.
        own = results(output, f"{method}_responses").dropna(subset="detected")
        found = own[own.detected].set_index(KEYS).index
        channels = (
            rows.channel if "-" in own.channel.iloc[0] else rows.channel.str.split("-").str[0]
        )
        keys = pd.MultiIndex.from_arrays([rows.subject, rows.stim_site, channels])
        rows[f"{method}_detected"] = keys.isin(found)
    pairs = zip(rows.stim_site.str.split("-"), rows.channel.str.split("-"), strict=True)
    return rows[[set(site).isdisjoint(channel) for site, channel in pairs]]


def report(rows: pd.DataFrame) -> None:
    by_kind = {name: scores(own) for kind in KINDS for name, own in rows.groupby(kind)}
    table = pd.DataFrame(by_kind).T
    margins = pd.DataFrame({name: table[name] - table[f"plain {name}"] for name in ("2 ms", "20%")})
    print(pd.concat([table, pd.DataFrame([scores(rows)], ["all"])]).round(1).to_string())
    for name, own in margins.items():
        print(f"Worst against the plain picker, {name}: {own.min():+.1f} ({own.idxmin()})")
    for name, own in table.filter(like="null").items():
        print(f"Worst {name}: {own.max():.1f} ({own.idxmax()})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(2000, 112), metavar=("FIRST", "N"))
    parser.add_argument("--patient", type=int, choices=(1, 3), default=3)
    parser.add_argument("--methods", nargs="*", default=["crp", "gamma", "ccsr"], help="for nulls")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the simulations")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        seeds = range(options.seeds[0], sum(options.seeds))
        report(measure(options.keep or Path(scratch), seeds, options.patient, options.methods))
