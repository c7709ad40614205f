"""Render a scene to samples."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import signal

from bidsapp.core.arrays import Floats, Samples
from bidsapp.simulate.scene import Decay, Scene, Series
from bidsapp.simulate.waves import (
    OVERSAMPLING,
    artifact_wave,
    bump,
    decay_wave,
    gamma_burst,
    recorded,
    response_wave,
)

MAINS_HZ = 50
_CHUNK_S = 20
_STRETCH_S = 4
_EVENT_S, _LONG_EVENT_S, _SHARP_S = 0.8, 3.0, 0.2
_SETTLING_SAMPLES = 60
_TAIL_VARIATION = 0.03
_AMPLIFIER_UV = 1.0
# A source's size varies by this share, and loses the other over its first few pulses.
_SOURCE_VARIATION, _HABITUATION = 0.3, 0.2
# A filter of linear phase rings before the pulse.
_LEAD_SAMPLES = 10
# Equal relaxations, spaced evenly in log frequency, add up to a falling spectrum.
_CORNERS_HZ = ((1.0, 0.75), (6.0, 0.6), (30.0, 0.25))


def render(scene: Scene) -> Iterator[Samples]:
    """Yield the recording in ``(times, contacts)`` pieces, in microvolts."""
    generator = np.random.default_rng(scene.seed)
    rate_hz, n_contacts = scene.rate_hz, len(scene.electrodes)
    positions_mm = np.array([electrode.position_mm for electrode in scene.electrodes])
    mixing = np.exp(-np.linalg.norm(positions_mm[:, None] - positions_mm, axis=-1) / 3)
    mixing *= (
        scene.noise_uv * generator.uniform(0.7, 1.4, n_contacts) / np.linalg.norm(mixing, axis=0)
    )
    spread = mixing if scene.mixing is None else scene.noise_uv * scene.mixing
    mains_uv = scene.mains_uv * generator.uniform(0.7, 1.3, n_contacts)
    spiking = generator.random(n_contacts) < 0.15
    pulses = [
        (onset_s, series, number)
        for series in scene.series
        for number, onset_s in enumerate(series.onsets_s)
    ]
    states = np.zeros((len(_CORNERS_HZ), n_contacts, 1))
    n_event = round(_EVENT_S * rate_hz)
    n_carried = round(_LONG_EVENT_S * rate_hz)
    lead = _LEAD_SAMPLES if scene.recorder == "linear_phase" else 0
    real = None if scene.background_uv is None else stitched(scene, scene.background_uv)
    carried_uv = np.zeros((n_carried, n_contacts))
    for start_s in range(0, scene.duration_s, _CHUNK_S):
        n_times = min(_CHUNK_S, scene.duration_s - start_s) * rate_hz
        sources = 0.04 * generator.standard_normal((n_contacts, n_times))
        for state, (corner_hz, size) in zip(states, _CORNERS_HZ, strict=True):
            pole = np.exp(-2 * np.pi * corner_hz / rate_hz)
            white = generator.standard_normal(sources.shape)
            part, state[:] = signal.lfilter(
                [size * np.sqrt(1 - pole**2)], [1, -pole], white, zi=state
            )
            sources += part
        chunk_uv = np.zeros((n_times + n_carried, n_contacts))
        chunk_uv[:n_carried] = carried_uv
        chunk_uv[:n_times] += sources.T @ spread
        if scene.mixing is not None:
            chunk_uv[:n_times] += _AMPLIFIER_UV * generator.standard_normal((n_times, n_contacts))
        if real is not None:
            chunk_uv[:n_times] += next(real)[:n_times]
        times_s = start_s + np.arange(n_times) / rate_hz
        chunk_uv[:n_times] += np.outer(np.sin(2 * np.pi * MAINS_HZ * times_s), mains_uv)
        for contact in np.flatnonzero(spiking):
            count = generator.poisson(scene.spikes_per_min * n_times / rate_hz / 60)
            for at in generator.integers(n_times, size=count):
                spike_uv = np.outer(_spike(np.arange(n_event) / rate_hz), mixing[contact])
                chunk_uv[at : at + n_event] += spike_uv * generator.uniform(8, 25)
        for onset_s, series, number in pulses:
            at, phase = divmod((onset_s - start_s) * rate_hz - lead, 1)
            if 0 <= at < n_times:
                event_uv = _pulse(scene, series, number, phase + lead, positions_mm, generator)
                chunk_uv[int(at) : int(at) + len(event_uv)] += event_uv
        carried_uv = chunk_uv[n_times:]
        yield chunk_uv[:n_times].astype(np.float32)


def stitched(scene: Scene, source_uv: Floats) -> Iterator[Floats]:
    """Chunks of random stretches that fade into each other at constant power, with random signs."""
    generator, hop = np.random.default_rng([scene.seed, 1]), _STRETCH_S * scene.rate_hz
    fade = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))[:, None]

    def stretch() -> Floats:
        start = generator.integers(len(source_uv) - 2 * hop)
        return generator.choice([-1, 1]) * fade * source_uv[start : start + 2 * hop]

    stretches = [stretch()]
    while True:
        stretches = [stretches[-1], *(stretch() for _ in range(_CHUNK_S // _STRETCH_S))]
        yield np.concatenate([one[hop:] + other[:hop] for one, other in pairwise(stretches)])


def _spike(times_s: Floats) -> Floats:
    return 0.4 * bump(times_s, 0.2, 0.06) - bump(times_s, 0.05, 0.01)


def _pulse(
    scene: Scene,
    series: Series,
    number: int,
    phase: float,
    positions_mm: Floats,
    generator: np.random.Generator,
) -> Floats:
    """``(times, contacts)``, for a pulse that comes `phase` samples after the first."""
    names, rate_hz = [electrode.name for electrode in scene.electrodes], scene.rate_hz
    n_times = round((_EVENT_S if series.tails is None else _LONG_EVENT_S) * rate_hz)
    times_s = (np.arange(n_times) - phase) / rate_hz
    site_mm = positions_mm[[names.index(contact) for contact in series.site]].mean(axis=0)
    distances_mm = np.linalg.norm(positions_mm - site_mm, axis=1)
    gain = 1.0 if series.polarity(number) > 0 else series.asymmetry - 1
    sizes_uv = gain * scene.artifact_uv * (20 / (10 + distances_mm)) ** 2
    wave, n_sharp = np.zeros(n_times), round(_SHARP_S * rate_hz)
    wave[:n_sharp] = artifact_wave(
        rate_hz, scene.pulse_width_ms, scene.biphasic, 0.002, phase, n_sharp, scene.recorder
    )
    event_uv = wave[:, None] * sizes_uv
    if series.tails is None:
        # Charge left on the contacts drains slowly, at a rate of each one's own.
        drains_s = 0.004 * (1 + np.arange(len(names)) % 5)
        tails = 0.02 * (times_s > 0)[:, None] * np.exp(-np.abs(times_s)[:, None] / drains_s)
        event_uv += tails * sizes_uv
    for contact, decays in (series.tails or {}).items():
        tail_uv = recorded_tail(scene, decays, phase, n_times)
        event_uv[:, names.index(contact)] += gain * generator.normal(1, _TAIL_VARIATION) * tail_uv
    for contact, response in series.responses.items():
        variation = generator.normal(1, 0.15)
        late_s = generator.normal(0, response.jitter_ms / 1000) if response.jitter_ms else 0
        event_uv[:, names.index(contact)] += variation * response_wave(response, times_s - late_s)
        if response.gamma_uv:
            event_uv[:, names.index(contact)] += gamma_burst(response, times_s, generator)
    for source in series.sources:
        size = generator.lognormal(0, _SOURCE_VARIATION) * (
            1 + _HABITUATION * np.expm1(-number / 3)
        )
        late_s = generator.normal(0, source.response.jitter_ms / 1000)
        event_uv += np.outer(size * response_wave(source.response, times_s - late_s), source.gains)
        # Fast activity is out of step over a patch, and so fades sooner with distance.
        event_uv += np.outer(gamma_burst(source.response, times_s, generator), source.gains**3)
    return event_uv


def recorded_tail(scene: Scene, decays: Sequence[Decay], phase: float, n_times: int) -> Floats:
    """It passes through the recorder, and in the end fades out, so as to leave no step."""

    def at(samples: Floats) -> Floats:
        return np.sum([decay_wave(d, (samples - phase) / scene.rate_hz) for d in decays], axis=0)

    samples, n_sharp = np.arange(float(n_times)), int(phase) + _SETTLING_SAMPLES
    fine_uv = at(np.arange((n_sharp + _SETTLING_SAMPLES) * OVERSAMPLING) / OVERSAMPLING)
    start_uv, tail_uv = recorded(fine_uv, scene.rate_hz, scene.recorder), at(samples)
    # What the filter does to a slow wave is taken to fade with its ringing.
    share = np.interp(samples[:n_sharp], [n_sharp - _SETTLING_SAMPLES / 2, n_sharp], [1, 0])
    tail_uv[:n_sharp] += share * (start_uv[:n_sharp] - tail_uv[:n_sharp])
    return tail_uv * np.interp(samples, [n_times / 2, n_times], [1, 0])
