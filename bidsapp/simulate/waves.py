"""The waveforms of responses and artifacts."""

from functools import cache

import numpy as np
from scipy import signal

from bidsapp.core.arrays import Floats
from bidsapp.simulate.scene import Decay, Recorder, Response

OVERSAMPLING = 32
_BURST_S, _BURST_RAMP_S = 0.06, 0.008
_RESONANCE_HZ, _RESONANCE_Q = 330.0, 3.0
_LINEAR_PHASE_SAMPLES = 8


def response_wave(response: Response, times_s: Floats) -> Floats:
    shape = _skewed_bump if response.skewed else bump
    latency_s = response.latency_ms / 1000
    width_s, slow_s = response.width * latency_s, latency_s + response.slow_delay_ms / 1000
    wave = shape(times_s, latency_s, width_s)
    wave = wave + response.slow * shape(times_s, slow_s, response.slow_width_ms / 1000)
    if response.rebound:
        wave -= response.rebound * shape(times_s, latency_s + 3.5 * width_s, 1.5 * width_s)
    return response.amplitude_uv * wave


def gamma_burst(response: Response, times_s: Floats, generator: np.random.Generator) -> Floats:
    cycles = generator.uniform(80, 140) * times_s + generator.random()
    if response.gamma_onset_ms is None:
        envelope = bump(times_s, 0.05, 0.015)
    else:
        corners_s = [0, _BURST_RAMP_S, _BURST_S / 2, _BURST_S]
        envelope = np.interp(times_s - response.gamma_onset_ms / 1000, corners_s, [0, 1, 1, 0])
    return response.gamma_uv * (np.sin(2 * np.pi * cycles) * envelope)


def decay_wave(decay: Decay, times_s: Floats) -> Floats:
    scaled = np.maximum(times_s, 0) * 1000 / decay.time_ms
    left = (
        (1 + scaled) ** -decay.exponent
        if decay.law == "power"
        else np.exp(-(scaled**decay.exponent))
    )
    return decay.size_uv * (times_s > 0) * left


def artifact_wave(
    rate_hz: int,
    width_ms: float,
    biphasic: bool,
    decay_s: float,
    phase: float,
    n_times: int,
    recorder: Recorder = "gentle",
) -> Floats:
    """A current pulse through the electrode's RC circuit and the recorder's anti-alias filter.

    It starts `phase` samples after the first.
    """
    fine_hz = rate_hz * OVERSAMPLING
    since_s = (np.arange(n_times * OVERSAMPLING) - phase * OVERSAMPLING) / fine_hz

    def step(at_s: float) -> Floats:
        # Edges that snapped to the fine samples would change the charge from pulse to pulse.
        return np.clip((since_s - at_s) * fine_hz + 0.5, 0, 1)

    width_s = width_ms / 1000
    current = (
        step(0) - 2 * step(width_s / 2) + step(width_s) if biphasic else step(0) - step(width_s)
    )
    leak = np.exp(-1 / (decay_s * fine_hz))
    voltage = current - signal.lfilter([1 - leak], [1, -leak], current)
    return recorded(voltage, rate_hz, recorder)


def recorded(fine: Floats, rate_hz: int, recorder: Recorder) -> Floats:
    """What a recorder stores of a voltage that is sampled `OVERSAMPLING` times as densely."""
    if recorder == "linear_phase":
        taps = signal.firwin(2 * _LINEAR_PHASE_SAMPLES * OVERSAMPLING + 1, 0.43, fs=OVERSAMPLING)
        return signal.fftconvolve(fine, taps, "same")[::OVERSAMPLING]
    return signal.sosfilt(_sections(recorder, rate_hz), fine)[::OVERSAMPLING]


def bump(times_s: Floats, at_s: float, width_s: float) -> Floats:
    return np.exp(-0.5 * ((times_s - at_s) / width_s) ** 2)


def _skewed_bump(times_s: Floats, at_s: float, width_s: float) -> Floats:
    """It leaves zero two deviations before its peak of 1."""
    rise = np.maximum(1 + (times_s - at_s) / (2 * width_s), 0)
    return rise**4 * np.exp(4 * (1 - rise))


@cache
def _sections(recorder: Recorder, rate_hz: int) -> Floats:
    fine_hz = rate_hz * OVERSAMPLING
    if recorder == "steep":
        return signal.ellip(6, 0.5, 70, 0.36 * rate_hz, fs=fine_hz, output="sos")
    gentle = signal.butter(3, 0.35 * rate_hz, fs=fine_hz, output="sos")
    if recorder == "gentle":
        return gentle
    turn = 2 * np.pi * _RESONANCE_HZ
    resonance = signal.bilinear([turn**2], [1, turn / _RESONANCE_Q, turn**2], fine_hz)
    return np.vstack([gentle, np.concatenate(resonance)])
