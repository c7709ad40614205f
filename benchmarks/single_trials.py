"""delayed and timefreq on the random recordings of clinic.py, with 20 pulses a block.

A third of the contacts have spikes of their own, up to 20 a minute. In each block, one pair of
contacts loses 6 dB of gamma from 100 to 300 ms, and one contact has a spike or a sharp wave after
half of the pulses, of 5 to 10 deviations of its bipolar background.

For pcist, cohorts have real averages (Dickey et al.) on real background, in two conditions.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from clinic import KEYS, KINDS
from common import analyse, real_background_uv, results
from recordings import LEAD_LENGTH, N_CONTACTS, draw_recording, real_leads
from scipy import signal, stats

from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.methods.pcist import analysis as pcist
from bidsapp.methods.pcist.parameters import PcistParameters
from bidsapp.preprocessing.montages.site import Montage
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.waves import bump


def discharge(rate_hz: float, random) -> np.ndarray:
    """It rises faster than it falls, and a slow wave follows. Its peak is at 0.1 s."""
    times_s, width_s = np.arange(int(0.6 * rate_hz)) / rate_hz, random.uniform(0.004, 0.022)
    peak = bump(times_s, 0.1, np.where(times_s < 0.1, 0.75, 1.25) * width_s)
    return peak - random.uniform(0.1, 0.5) * bump(times_s, 0.2 + 2 * width_s, 0.06)


def simulate(bids: Path, seed: int) -> pd.DataFrame:
    random, planted = np.random.default_rng([seed, 7]), []
    own_per_min = random.uniform(2, 20, N_CONTACTS) * (random.random(N_CONTACTS) < 1 / 3)

    def plant(data_uv, rate_hz, series):
        onsets = (np.asarray(series.onsets_s) * rate_hz).astype(int)
        period_s = np.diff(series.onsets_s)[0]
        span = slice(onsets[0] - 4 * rate_hz, onsets[-1] + int(period_s * rate_hz))
        deviations_uv = np.diff(data_uv[:, span], axis=0).std(axis=1)
        falling, spiking = LEAD_LENGTH * random.permutation(4)[:2] + random.integers(1, 6, 2)
        band = signal.butter(4, (25, 95), "band", fs=rate_hz, output="sos")
        gamma_uv = signal.sosfiltfilt(band, data_uv[falling : falling + 2])
        for at in onsets:
            own = slice(at + rate_hz // 10, at + 3 * rate_hz // 10)
            data_uv[falling : falling + 2, own] -= gamma_uv[:, own] / 2

        def add(contact, places):
            size_uv = random.choice([-1, 1]) * random.uniform(5, 10)
            wave_uv = size_uv * deviations_uv[min(contact, N_CONTACTS - 2)]
            wave_uv = wave_uv * discharge(rate_hz, random)
            for at in places:
                data_uv[contact, at : at + wave_uv.size] += random.uniform(0.8, 1.2) * wave_uv

        latest_s = min(0.85, period_s - 0.15)
        latencies_s = random.normal(random.uniform(0.15, latest_s), random.uniform(0.01, 0.1), 10)
        latencies = ((latencies_s.clip(0.12, latest_s) - 0.1) * rate_hz).astype(int)
        add(spiking, random.permutation(onsets)[:10] + latencies)
        for contact in () if planted else np.flatnonzero(own_per_min):
            count = random.poisson(own_per_min[contact] * data_uv.shape[1] / rate_hz / 60)
            add(contact, random.integers(data_uv.shape[1] - rate_hz, size=count))
        planted.append((falling, spiking))

    scene, data_uv, blocks = draw_recording(seed, 3, 20, plant)
    write_recording(bids, str(seed), scene, chunks=[data_uv.T.astype(np.float32)])
    names = [electrode.name for electrode in scene.electrodes]
    rows = [
        (
            *(str(seed), "-".join(block.series.site), f"{names[n]}-{names[n + 1]}", *block.kinds),
            own_per_min[n : n + 2].sum(),
            n == falling,
            n == spiking,
            abs(n - falling) > 1 and n not in (spiking - 1, spiking),
        )
        for block, (falling, spiking) in zip(blocks, planted, strict=True)
        for n in range(N_CONTACTS - 1)
    ]
    return pd.DataFrame(rows, columns=[*KEYS, *KINDS, "own", "falls", "spikes", "is_null"])


def measure(folder: Path, seeds: range) -> pd.DataFrame:
    bids, output, planted = folder / "bids", folder / "out", folder / "planted.pkl"
    if not planted.exists():
        with ProcessPoolExecutor() as pool:
            pd.concat(pool.map(partial(simulate, bids), seeds)).to_pickle(planted)
    analyse(bids, output, "--overwrite", "--methods", "delayed", "timefreq")
    rows = pd.read_pickle(planted)
    for method in ("delayed", "timefreq"):
        found = results(output, f"{method}_responses").query("excluded.isna()")
        rows = rows.merge(found.rename(columns={"detected": method}), on=KEYS, suffixes=("", "_t"))
    return rows


def scores(rows: pd.DataFrame) -> dict[str, float]:
    """In percent. A planted response with no verdict counts as missed."""
    null, falling = rows[rows.is_null], rows[rows.falls]
    shares = {
        "spikes found": rows.delayed[rows.spikes].eq(True).fillna(False).mean(),
        "no verdict": rows.delayed.isna().mean(),
        "null delayed": null.delayed.astype(float).mean(),
        "null suppressed": null.suppressed.astype(float).mean(),
        "falls found": (falling.timefreq & (falling.gamma_middle_db < 0)).fillna(False).mean(),
        "null timefreq": null.timefreq.astype(float).mean(),
    }
    percents = {name: 100 * share for name, share in shares.items()}
    return {"n": rows.spikes.sum(), **percents, "fall, dB": falling.gamma_middle_db.median()}


def pcist_contrast(kind: str, seed: int) -> tuple[float, float]:
    """The p-values of 8 patients' plain difference, and of the matched one."""
    random, rate_hz, differences = np.random.default_rng(seed), 256, []
    settings = PcistParameters()
    for patient in range(8):
        leads_uv = random.choice(real_leads(3), 3)
        evoked_uv = np.pad(leads_uv.reshape(24, -1) * np.linspace(1, 0, 129), ((0, 0), (256, 40)))
        rest_uv = real_background_uv(rate_hz, 24, 8 * seed + patient).T
        traces, plain = [], []
        for is_b in (False, True):
            n_trials = 8 if is_b and kind == "8 trials against 20" else 20
            starts = random.integers(rest_uv.shape[1] - evoked_uv.shape[1], size=n_trials)
            noise_uv = np.array([rest_uv[:, at : at + evoked_uv.shape[1]] for at in starts])
            noise_uv *= random.choice([-1, 1], (n_trials, 1, 1))
            noise_uv *= 3 if is_b and kind == "three times the noise" else 1
            is_simple = is_b and kind == "one lead in three responds"
            data_uv = noise_uv + evoked_uv * (np.arange(24)[:, None] < (8 if is_simple else 24))
            names, far_s = tuple(f"A{n}" for n in range(24)), np.full(n_trials, np.inf)
            valid = np.ones((n_trials, 24), bool)
            trials = Trials(np.float32(data_uv), rate_hz, 256, names, valid, (0, 0), far_s, far_s)
            identity = np.eye(24, dtype=np.float32), (None,) * 24, np.zeros(24)
            montages = SimpleNamespace(requested=[Montage("recorded", names, (), *identity)])
            (result,) = pcist.analyse(trials, montages, settings, Notes()).values()
            noise = result.traces["noise"]
            traces.append({"noise": noise, "mean": replace(noise, values=result.waveforms.mean_uv)})
            plain.append(result.responses.pcist_part.sum())
        differences.append(np.diff([plain, pcist.compare(*traces, settings.model_dump())])[:, 0])
    return tuple(stats.ttest_1samp(differences, 0).pvalue)


def pcist_report(n_cohorts: int) -> None:
    for kind in ("8 trials against 20", "three times the noise", "one lead in three responds"):
        with ProcessPoolExecutor() as pool:
            p_values = np.array(list(pool.map(partial(pcist_contrast, kind), range(n_cohorts))))
        plain, matched = 100 * (p_values < 0.05).mean(axis=0)
        print(f"pcist, {kind}: p < 0.05 in {matched:.0f}% of cohorts; unmatched, {plain:.0f}%")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(4000, 112), metavar=("FIRST", "N"))
    parser.add_argument("--keep", type=Path, help="a folder that keeps the simulations")
    parser.add_argument("--cohorts", type=int, default=100, help="for pcist")
    options = parser.parse_args()
    pcist_report(options.cohorts)
    with tempfile.TemporaryDirectory() as scratch:
        rows = measure(options.keep or Path(scratch), range(options.seeds[0], sum(options.seeds)))
    rows["spiking"] = np.where(rows.own > 0, "own spikes", "no own spikes")
    kinds = {name: scores(own) for kind in (*KINDS, "spiking") for name, own in rows.groupby(kind)}
    print(pd.DataFrame({**kinds, "all": scores(rows)}).T.round(1).to_string())
