"""How often waves just over detectable_uv are found, and whether matching makes two sides fair.

The background is real sEEG, bipolar, under artifacts with tails.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import mne
import numpy as np
import pandas as pd
from common import real_background_uv

from bidsapp.api import analyse_epochs
from bidsapp.group.fairness import matched, noises_uv
from bidsapp.simulate.waves import bump

N_CHANNELS, N_SEEDS = 64, 8
KINDS = [(512, 3, 5), (1024, 5, 5), (1024, 10, 5), (1024, 20, 3), (512, 20, 1), (512, 6, 1)]


def background(seed: int, rate_hz: int, n_trials: int, period_s: int, gain: float = 3) -> tuple:
    """``(trials, channels, times)``, and the times. At 1 Hz there is no rest."""
    source_uv = np.diff(real_background_uv(rate_hz, N_CHANNELS + 1, seed), axis=1)
    times_s = np.arange(-(period_s - 0.55) * rate_hz // 1, 0.55 * rate_hz) / rate_hz
    random, length = np.random.default_rng(seed), len(source_uv) - times_s.size
    # The recording is short: no two trials share their responses' time, but their rest overlaps.
    data_uv = gain * np.array(
        [
            source_uv[start : start + times_s.size].T
            for start in (random.integers(length) + np.arange(n_trials) * 0.94 * rate_hz).astype(
                int
            )
            % length
        ]
    )
    tails_uv = random.normal(0, 60, (N_CHANNELS, 1)) * np.exp(-np.abs(times_s) / 0.01)
    data_uv += tails_uv * (times_s > 0) + 1500 * (times_s == 0)
    return data_uv, times_s


def measured(data_uv: np.ndarray, times_s: np.ndarray, rate_hz: int) -> pd.DataFrame:
    info = mne.create_info([f"B{n + 1}" for n in range(N_CHANNELS)], rate_hz, "seeg")
    info["line_freq"] = 60
    epochs = mne.EpochsArray(1e-6 * data_uv, info, tmin=times_s[0], verbose="error")
    with warnings.catch_warnings(action="ignore"):
        return analyse_epochs(epochs, ("S1", "S2"), "ccep", "recorded")


def found(kind: tuple, seed: int) -> float:
    """A quarter of the channels answer clearly, and another quarter get the wave."""
    data_uv, times_s = background(seed, *kind)
    data_uv[:, ::4] -= 1000 * bump(times_s, 0.03, 0.006)
    limits_uv, shares = measured(data_uv, times_s, kind[0]).detectable_uv.to_numpy(), []
    for first in (1, 2, 3, 5, 6, 7):
        own_uv = data_uv.copy()
        own_uv[:, first::8] -= 1.02 * limits_uv[first::8, None] * bump(times_s, 0.025, 0.005)
        shares.append(measured(own_uv, times_s, kind[0]).detected[first::8].mean())
    return np.mean(shares)


def differences(seed: int) -> pd.DataFrame:
    """The same responses in 10 trials, and in 3 on twice the background."""
    random, sides = np.random.default_rng(seed), []
    sizes_uv = random.lognormal(4.7, 1, (N_CHANNELS, 1)) * (random.random((N_CHANNELS, 1)) < 0.5)
    at_s = random.uniform(0.014, 0.06, (N_CHANNELS, 1))
    for n_trials, gain in ((10, 3), (3, 6)):
        data_uv, times_s = background(2 * seed + gain, 512, n_trials, 5, gain)
        wave = bump(times_s, at_s, 0.22 * at_s) + 0.6 * bump(times_s, 0.2, 0.05)
        sides.append(measured(data_uv - sizes_uv * wave, times_s, 512))
    limits_uv = np.maximum(*(side.detectable_uv.to_numpy() for side in sides))
    noise_uv = np.maximum(*map(noises_uv, sides))
    a, b = (
        pd.Series(
            {
                "probability_detected": side.detected.mean(),
                "probability_matched": matched(
                    side, side.detected.to_numpy(float), limits_uv, noise_uv
                ).mean(),
                "early_rms_uv": np.sqrt((side.early_rms_uv**2).mean()),
                "evoked_rms_uv": np.sqrt((side.evoked_rms_uv * side.evoked_rms_uv.abs()).mean()),
            }
        )
        for side in sides
    )
    return pd.concat([a, b - a], axis=1, keys=["quiet side", "noisy less quiet"])


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            share = np.mean(list(pool.map(partial(found, kind), range(N_SEEDS))))
            print("{} Hz, {} pulses {} s apart:".format(*kind), f"{share:.1%} found", flush=True)
        both = pd.concat(pool.map(differences, range(60))).groupby(level=0)
        print(both.agg(["mean", "sem"]).round(4))
