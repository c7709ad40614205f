"""Render a scene to samples."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from bidsapp.core.arrays import Floats, Samples
from bidsapp.simulate.scene import Response, Scene, Series

MAINS_HZ = 50
_CHUNK_S = 20
_OVERSAMPLING = 32
_EVENT_S = 0.8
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
    mains_uv = scene.mains_uv * generator.uniform(0.7, 1.3, n_contacts)
    spiking = generator.random(n_contacts) < 0.15
    pulses = [
        (onset_s, series, -1 if series.alternating and number % 2 else 1)
        for series in scene.series
        for number, onset_s in enumerate(series.onsets_s)
    ]
    states = np.zeros((len(_CORNERS_HZ), n_contacts, 1))
    n_event = round(_EVENT_S * rate_hz)
    carried_uv = np.zeros((n_event, n_contacts))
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
        chunk_uv = np.zeros((n_times + n_event, n_contacts))
        chunk_uv[:n_event] = carried_uv
        chunk_uv[:n_times] += sources.T @ mixing
        times_s = start_s + np.arange(n_times) / rate_hz
        chunk_uv[:n_times] += np.outer(np.sin(2 * np.pi * MAINS_HZ * times_s), mains_uv)
        for contact in np.flatnonzero(spiking):
            count = generator.poisson(scene.spikes_per_min * n_times / rate_hz / 60)
            for at in generator.integers(n_times, size=count):
                spike_uv = np.outer(_spike(np.arange(n_event) / rate_hz), mixing[contact])
                chunk_uv[at : at + n_event] += spike_uv * generator.uniform(8, 25)
        for onset_s, series, polarity in pulses:
            at, phase = divmod((onset_s - start_s) * rate_hz, 1)
            if 0 <= at < n_times:
                event_uv = _pulse(scene, series, polarity, phase, positions_mm, generator)
                chunk_uv[int(at) : int(at) + n_event] += event_uv
        carried_uv = chunk_uv[n_times:]
        yield chunk_uv[:n_times].astype(np.float32)


def response_wave(response: Response, times_s: Floats) -> Floats:
    latency_s = response.latency_ms / 1000
    early = _bump(times_s, latency_s, 0.25 * latency_s)
    return response.amplitude_uv * (early + 0.35 * _bump(times_s, latency_s + 0.14, 0.035))


def artifact_wave(
    rate_hz: int, width_ms: float, biphasic: bool, decay_s: float, phase: float, n_times: int
) -> Floats:
    """A current pulse through the electrode's RC circuit and the recorder's anti-alias filter."""
    fine_hz = rate_hz * _OVERSAMPLING
    since_s = (np.arange(n_times * _OVERSAMPLING) - phase * _OVERSAMPLING) / fine_hz
    current = ((since_s >= 0) & (since_s < width_ms / 1000)).astype(float)
    if biphasic:
        current[since_s >= width_ms / 2000] *= -1
    leak = np.exp(-1 / (decay_s * fine_hz))
    voltage = current - signal.lfilter([1 - leak], [1, -leak], current)
    return signal.lfilter(*signal.butter(3, 0.35 * rate_hz, fs=fine_hz), voltage)[::_OVERSAMPLING]


def _bump(times_s: Floats, at_s: float, width_s: float) -> Floats:
    return np.exp(-0.5 * ((times_s - at_s) / width_s) ** 2)


def _spike(times_s: Floats) -> Floats:
    return 0.4 * _bump(times_s, 0.2, 0.06) - _bump(times_s, 0.05, 0.01)


def _pulse(
    scene: Scene,
    series: Series,
    polarity: int,
    phase: float,
    positions_mm: Floats,
    generator: np.random.Generator,
) -> Floats:
    names = [electrode.name for electrode in scene.electrodes]
    n_times = round(_EVENT_S * scene.rate_hz)
    times_s = (np.arange(n_times) - phase) / scene.rate_hz
    site_mm = positions_mm[[names.index(contact) for contact in series.site]].mean(axis=0)
    distances_mm = np.linalg.norm(positions_mm - site_mm, axis=1)
    sizes_uv = polarity * scene.artifact_uv * (20 / (10 + distances_mm)) ** 2
    wave = artifact_wave(scene.rate_hz, scene.pulse_width_ms, scene.biphasic, 0.002, phase, n_times)
    # Charge left on the contacts drains slowly, at a rate of each one's own.
    drains_s = 0.004 * (1 + np.arange(len(names)) % 5)
    tails = 0.02 * (times_s > 0)[:, None] * np.exp(-np.abs(times_s)[:, None] / drains_s)
    event_uv = (wave[:, None] + tails) * sizes_uv
    for contact, response in series.responses.items():
        variation = generator.normal(1, 0.15)
        event_uv[:, names.index(contact)] += variation * response_wave(response, times_s)
        if response.gamma_uv:
            cycles = generator.uniform(80, 140) * times_s + generator.random()
            burst = np.sin(2 * np.pi * cycles) * _bump(times_s, 0.05, 0.015)
            event_uv[:, names.index(contact)] += response.gamma_uv * burst
    return event_uv
