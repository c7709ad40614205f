"""Recordings drawn at random from real shapes, real artifacts, real background and known faults.

Each recording draws a protocol and a recorder's fault. Each of its blocks draws its responses'
shapes, how they vary over the trials, and its tails. Sizes and timings are drawn afresh.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from common import DATA, real_background_uv
from scipy import signal
from scipy.interpolate import CubicSpline
from scipy.io import loadmat

from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.simulate.clinic import PROTOCOLS, Protocol, random_response, random_tail
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.scene import Decay, Scene, Series
from bidsapp.simulate.signals import MAINS_HZ, recorded_tail, stitched
from bidsapp.simulate.waves import artifact_wave, bump, recorded, response_wave

N_LEADS, LEAD_LENGTH, N_BLOCKS = 4, 8, 4
N_CONTACTS = N_LEADS * LEAD_LENGTH
EVENT_S, LEAD_SAMPLES = 2.0, 10
ALL_PROTOCOLS = PROTOCOLS | {
    "plain": Protocol(1024, 10, 3.0, 1.0, True, "gentle", 4.0),
    "real artifacts": Protocol(2048, 12, 3.0, 0.2, True, "gentle", 4.0),
}
FAULTS = (
    None,
    None,
    None,
    "clipped, high-pass",
    "clipped, new reference",
    "held",
    "relay",
    "mains",
)
SHAPES = ("made shapes", "real shapes", "real shapes", "slow wave", "peak before 8 ms")
TRIALS = (*["steady"] * 3, "7 of 10", "half", "rising current", "varying", "habituating", "jitter")
TAILS = ("no tails", "tails by distance", "small tails", "large tails")


@dataclass(frozen=True, eq=False)
class Block:
    """`response_uv` is ``(contacts, times)`` from the pulse: the mean over the trials."""

    kinds: tuple[str, ...]
    series: Series
    response_uv: np.ndarray
    is_clipped: np.ndarray


def draw_recording(
    seed: int, patient: int, n_pulses: int | None = None, plant=None
) -> tuple[Scene, np.ndarray, list[Block]]:
    """The scene's description, ``(contacts, times)`` samples, and what was planted in them.

    `plant` is given the samples, their rate and each series, and may change the background.
    """
    random = np.random.default_rng([seed, patient])
    name, fault = list(ALL_PROTOCOLS)[seed % 7], FAULTS[seed % 8]
    protocol = ALL_PROTOCOLS[name]
    rate_hz = protocol.rate_hz
    if name != "real artifacts" and fault != "mains" and rate_hz > 512:
        rate_hz = int(random.choice([1000, 1024, 2000, 2048]))
    protocol = replace(protocol, rate_hz=rate_hz, n_pulses=n_pulses or protocol.n_pulses)
    scene = random_scene(seed, N_LEADS, N_BLOCKS, rate_hz=rate_hz, recorder=protocol.recorder)
    scene = replace(scene, pulse_width_ms=protocol.pulse_width_ms, biphasic=protocol.biphasic)
    period_s = protocol.period_s * (1 if fault == "mains" else 1 + random.uniform(1e-3, 3e-2))
    block_s = protocol.n_pulses * period_s + protocol.pause_s
    data_uv = background(scene, 10 + N_BLOCKS * block_s, random)
    blocks = []
    for number, site in enumerate(one.site for one in scene.series):
        onsets_s = 5.0 + number * block_s + period_s * np.arange(protocol.n_pulses)
        half = protocol.n_pulses // 2 if protocol.reversed_half_way else None
        series = Series(site, onsets_s + random.uniform(0, 0.001), reversed_from=half)
        kinds = name, fault or "sound recorder", *map(random.choice, (SHAPES, TRIALS, TAILS))
        if plant:
            plant(data_uv, rate_hz, series)
        blocks.append(stimulate(data_uv, scene, series, kinds, patient, random))
    scene = replace(scene, series=[block.series for block in blocks])
    return scene, through_recorder(data_uv, scene, fault, random), blocks


def background(scene: Scene, duration_s: float, random: np.random.Generator) -> np.ndarray:
    source_uv = real_background_uv(scene.rate_hz, N_CONTACTS, scene.seed).astype(np.float32)
    chunks = stitched(scene, source_uv)
    real_uv = np.concatenate([next(chunks) for _ in range(int(duration_s // 20) + 1)])
    real_uv = real_uv[: int(duration_s * scene.rate_hz)].T.astype(np.float32, order="C")
    return random.uniform(1, 2.5) * real_uv + random.standard_normal(real_uv.shape, np.float32)


def stimulate(data_uv, scene: Scene, series: Series, kinds, patient: int, random) -> Block:
    protocol, fault, shape, trials, tails = kinds
    rate_hz, n_times = scene.rate_hz, int(EVENT_S * scene.rate_hz)
    times_s = np.arange(n_times) / rate_hz
    waves_uv = responses(shape, times_s, patient, random)
    slopes_uv = np.gradient(waves_uv, axis=1)
    gains = trial_gains(trials, len(series.onsets_s), random)
    places_mm = np.array([electrode.position_mm for electrode in scene.electrodes])
    is_site = np.array([electrode.name in series.site for electrode in scene.electrodes])
    distances_mm = np.linalg.norm(places_mm - places_mm[is_site].mean(axis=0), axis=1)
    sizes_uv = 1000 * random.uniform(0.4, 1.6, N_CONTACTS) * (1 + (30 / (10 + distances_mm)) ** 2)
    sizes_uv *= np.repeat(random.choice([-1, 1], N_LEADS), LEAD_LENGTH)
    decays = [draw_tail(tails, *of, random) for of in zip(distances_mm, sizes_uv, strict=True)]
    is_clipped = (random.random(N_CONTACTS) < 0.15) & fault.startswith("clipped")
    for contact in np.flatnonzero(is_clipped):
        size_uv = random.choice([-1, 1]) * random.uniform(5e3, 2e4)
        decays[contact] = [Decay(size_uv, random.uniform(15, 80))]
    tails_uv = np.array([recorded_tail(scene, own, LEAD_SAMPLES, n_times) for own in decays])
    asymmetry = random.uniform(0, 0.3)
    for number, onset_s in enumerate(series.onsets_s):
        at, phase = int(onset_s * rate_hz), onset_s * rate_hz % 1
        late = phase + random.normal(0, 5e-4 * rate_hz * (trials == "jitter"))
        data_uv[:, at : at + n_times] += gains[number] * (waves_uv - late * slopes_uv)
        artifact_uv = (1 - phase) * tails_uv + phase * np.roll(tails_uv, 1, axis=1)
        pulse = pulse_wave(protocol, scene, phase, random)
        artifact_uv[:, : pulse.size] += np.outer(sizes_uv, pulse)
        sign = 1 if series.polarity(number) > 0 else asymmetry - 1
        data_uv[:, at - LEAD_SAMPLES : at - LEAD_SAMPLES + n_times] += sign * artifact_uv
    return Block(kinds, series, waves_uv * gains.mean(axis=0), is_clipped)


def responses(shape: str, times_s: np.ndarray, patient: int, random) -> np.ndarray:
    """One lead is silent where the shapes are real; otherwise two contacts in three are."""
    waves_uv = np.zeros((N_CONTACTS, times_s.size))
    if shape == "real shapes":
        leads_uv, start_s = real_leads(patient), random.uniform(0.004, 0.006)
        # The fade drops the artifact that the averages still hold.
        fade = np.interp(times_s, [start_s, start_s + 0.007, 0.45, 0.9], [0, 1, 1, 0])
        for lead in random.permutation(N_LEADS)[1:]:
            spline = CubicSpline(np.arange(129) / 256, random.choice(leads_uv), axis=1)
            own_uv = spline(np.minimum(times_s * random.uniform(0.85, 1.1), 0.5))
            waves_uv.reshape(N_LEADS, LEAD_LENGTH, -1)[lead] = random.uniform(0.7, 1.5) * own_uv
        return waves_uv * fade
    for contact in range(random.integers(3), N_CONTACTS, 3):
        size_uv = random.choice([-1, 1]) * random.uniform(200, 800)
        if shape == "made shapes":
            waves_uv[contact] = response_wave(
                replace(random_response(random), amplitude_uv=size_uv), times_s
            )
        elif shape == "slow wave":
            since_s = np.maximum(times_s - random.uniform(0.01, 0.015), 0)
            rise = -np.expm1(-since_s / random.uniform(0.008, 0.025))
            waves_uv[contact] = size_uv * rise * np.exp(-since_s / random.uniform(0.12, 0.3))
        else:
            at_s = random.uniform(0.005, 0.0075)
            early = bump(times_s, at_s, 0.25 * at_s) * (times_s > 0.002)
            rebound = bump(times_s, 3.2 * at_s, np.where(times_s < 3.2 * at_s, 0.8 * at_s, 0.015))
            waves_uv[contact] = size_uv * (early - 0.45 * rebound + 0.5 * bump(times_s, 0.17, 0.04))
    return waves_uv * np.interp(times_s, [0, EVENT_S / 2, EVENT_S], [1, 1, 0])


def trial_gains(kind: str, n_trials: int, random) -> np.ndarray:
    """``(trials, contacts, 1)``."""
    turns, shape = np.arange(n_trials)[:, None, None] / n_trials, (n_trials, N_CONTACTS, 1)
    shuffled = random.permutation(turns)
    gains = {
        "7 of 10": shuffled < 0.699,
        "half": shuffled < 0.499,
        "rising current": np.maximum(turns - 0.25, 0) * 2,
        "varying": random.lognormal(0, 0.5, shape),
        "habituating": 0.15 + 0.85 * np.exp(-turns / 0.3),
    }
    return gains.get(kind, 1) * random.normal(1, 0.1, (n_trials, 1, 1)) * np.ones(shape)


def draw_tail(kind: str, distance_mm: float, artifact_uv: float, random) -> list[Decay]:
    if kind == "tails by distance":
        return random_tail(distance_mm, random)
    size_uv = {"small tails": 100, "large tails": 300}.get(kind, 0) * random.uniform(0.3, 1.7)
    size_uv *= np.sign(artifact_uv)
    slow = Decay(random.uniform(0.1, 0.5) * size_uv, random.uniform(30, 200))
    return [Decay(size_uv, random.uniform(2, 12)), slow]


def pulse_wave(protocol: str, scene: Scene, phase: float, random) -> np.ndarray:
    if protocol == "real artifacts":
        return random.choice(real_pulses())
    shape = scene.pulse_width_ms, scene.biphasic, 0.002, LEAD_SAMPLES + phase
    return artifact_wave(scene.rate_hz, *shape, scene.rate_hz // 10, scene.recorder)


def through_recorder(data_uv: np.ndarray, scene: Scene, fault: str | None, random) -> np.ndarray:
    rate_hz, times_s = scene.rate_hz, np.arange(data_uv.shape[1]) / scene.rate_hz
    if fault == "mains":
        for harmonic, share in ((1, 1), (3, 0.4), (5, 0.3), (7, 0.2), (9, 0.1)):
            if harmonic * MAINS_HZ < 0.45 * rate_hz:
                sizes_uv, turns = random.uniform([[10], [0]], [[60], [1]], (2, N_CONTACTS))
                hum = np.sin(2 * np.pi * harmonic * MAINS_HZ * times_s + turns[:, None])
                data_uv += share * sizes_uv[:, None] * hum
    elif fault in ("held", "relay"):
        length = round(random.uniform(0.006, 0.011) * rate_hz)
        kick = np.exp(-np.arange(32 * 60) / (32 * rate_hz * random.uniform(0.001, 0.003)))
        kick = recorded(kick, rate_hz, "gentle") if random.random() < 0.5 else kick[::32]
        sizes_uv = random.normal(0, 200 if fault == "held" else 1500, N_CONTACTS)
        for at in (int(s * rate_hz) for series in scene.series for s in series.onsets_s):
            if fault == "held":
                data_uv[:, at : at + length] = data_uv[:, at - 1, None]
            data_uv[:, at + length : at + length + kick.size] += np.outer(sizes_uv, kick)
    elif fault:
        rail_uv = random.uniform(2500, 4000)
        data_uv = data_uv.clip(-rail_uv, rail_uv)
        if fault == "clipped, new reference":
            return data_uv - background(scene, times_s[-1] + 1, random)[0, : times_s.size]
        high_pass = signal.butter(1, random.uniform(0.05, 0.3), "high", fs=rate_hz)
        return signal.lfilter(*high_pass, data_uv) + random.normal(0, 1, data_uv.shape)
    return data_uv


@cache
def real_leads(patient: int) -> np.ndarray:
    """``(leads, contacts, times)`` at 256 Hz: the averages of Dickey et al. that respond most."""
    path = DATA / "recordings" / "averaged-montages" / f"Pt{patient}_ccep.mat"
    turns = 2 * np.pi * np.outer(np.arange(257) / 256, [0, 60, 120])
    hum, leads = np.hstack([np.cos(turns), np.sin(turns[:, 1:])]), {}
    for site in loadmat(path, squeeze_me=True, struct_as_record=False)["ccep"]:
        if np.ndim(site.mean) != 2:
            continue
        mean_uv = site.mean - site.mean[:, :120] @ np.linalg.pinv(hum[:120]).T @ hum.T
        is_usable = site.mean.any(axis=1)
        is_usable[site.stimChan[:2] - 1] = False
        for first in range(0, len(mean_uv) - LEAD_LENGTH, 4):
            own_uv = mean_uv[first : first + LEAD_LENGTH, 128:] * (np.arange(129) > 1)
            is_large = np.abs(np.diff(own_uv[:, 5:26], axis=0)).max() > 150
            if is_large and is_usable[first : first + LEAD_LENGTH].all():
                leads[own_uv.tobytes()] = own_uv
    return np.array(list(leads.values()))


@cache
def real_pulses() -> np.ndarray:
    """The single artifacts of two channels of Miller et al. 2023, with their ringing alone."""
    pulses = []
    for subject in ("02", "06"):
        (path,) = (DATA / "recordings" / "seeg-single-channel" / f"sub-{subject}").rglob("*.vhdr")
        stored = open_signal(path, {}, None, Notes())
        trials_uv = stored.read(0, stored.n_samples, ["R1"]).reshape(-1, 6 * 2048)
        fast_uv = signal.sosfiltfilt(
            signal.butter(2, 150, "high", fs=2048, output="sos"), trials_uv
        )
        own_uv = fast_uv[:, 3 * 2048 - LEAD_SAMPLES :][:, :50] * signal.windows.tukey(50, 0.15)
        pulses += list(own_uv / np.abs(own_uv).max())
    return np.array(pulses)
