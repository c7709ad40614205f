"""Trains as clinics run them, on real background, with a response on every other channel."""

import numpy as np
from scipy import signal

from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.simulate.trains import Burst
from tests.methods.trains import PEAK_UV, measure

PLAIN = {"alternating": False}
CASES = {
    "43.2 Hz": (1000, {}),
    "unequal polarities": (1000, {"asymmetry": 0.05}),
    "50 Hz under 50 uV of mains": (1000, {"frequency_hz": 50.0, "hum_uv": 50}),
    "the same, at 2048 Hz": (2048, {"frequency_hz": 50.0, "hum_uv": 20, "asymmetry": 0.03}),
    "500 Hz, steep filter": (500, {"recorder": "steep", "frequency_hz": 50.0}),
    "512 Hz, steep filter, unequal": (512, {"recorder": "steep", "asymmetry": 0.03}),
    "512 Hz, linear phase": (512, {"recorder": "linear_phase"}),
    "1 s": (1000, {"duration_s": 1.0}),
    "2 s, marker 0.5 s early": (1000, {"duration_s": 2.0, "onset_s": 3.5}),
    "no baseline": (1000, {"baseline": False}),
    "plain": (1000, PLAIN),
    "plain, 50 Hz, 0.5 s": (
        1000,
        {**PLAIN, "frequency_hz": 50.0, "duration_s": 0.5, "width_ms": 0.6},
    ),
    "plain, steep filter": (1000, {**PLAIN, "recorder": "steep"}),
    "plain, 10 Hz": (1000, {**PLAIN, "frequency_hz": 10.0}),
    "plain, 2048 Hz, resonant": (2048, {**PLAIN, "recorder": "resonant", "width_ms": 0.6}),
    "plain, 2048 Hz, steep, 1 s": (2048, {**PLAIN, "recorder": "steep", "duration_s": 1.0}),
    "theta bursts of 50 Hz": (1000, {"frequency_hz": 50.0, "theta": (3, 5.0)}),
    "plain theta bursts of 50 Hz": (2048, {**PLAIN, "frequency_hz": 50.0, "theta": (3, 5.0)}),
    "plain theta bursts of 200 Hz": (
        2048,
        {**PLAIN, "frequency_hz": 200.0, "theta": (4, 5.0), "width_ms": 0.6},
    ),
}


def real_seeg_uv(public_data):
    """20 s at 1000 Hz, as differences of neighbours."""
    stored = open_signal(public_data / "recordings/unstimulated/sample_seeg.edf", {}, None, Notes())
    names = sorted(name for name in stored.channel_names if not name.startswith(("DC", "EKG")))
    data_uv = stored.read(0, 20_000, names)
    stored.close()
    return np.diff(data_uv, axis=0)[:80]


def run_case(real_uv, rate_hz, seed=0, hum_uv=0, baseline=True, declared=True, **settings):
    """The responses. Artifacts are 3 to 100 times the response, with tails of their own."""
    generator, start = np.random.default_rng(seed), 2500 * (seed % 5)
    data_uv = signal.resample_poly(
        real_uv[:, start : start + 9500], rate_hz, 1000, axis=1, padtype="line"
    )
    burst, (n_channels, n_times) = Burst(**{"onset_s": 3.0, **settings}), data_uv.shape
    artifact, response = burst.waves(n_times, rate_hz)
    sizes_uv = (
        PEAK_UV * generator.choice([-1, 1], n_channels) * generator.uniform(3, 100, n_channels)
    )
    data_uv += generator.normal(0, 1, data_uv.shape) + np.outer(sizes_uv, artifact)
    data_uv += sizes_uv[:, None] * _tails(burst, n_times, rate_hz, generator, n_channels)
    turns = 2 * np.pi * 50.03 * np.arange(n_times) / rate_hz + generator.uniform(
        0, 7, (n_channels, 1)
    )
    data_uv += hum_uv * (np.sin(turns) + 0.1 * np.sin(3 * turns))
    data_uv[::2] += PEAK_UV * response
    onset_s = 3.0
    if not baseline:
        data_uv, onset_s = data_uv[:, int(3.5 * rate_hz) : int(7.5 * rate_hz)], 0.0
    return measure(data_uv, rate_hz, round(burst.frequency_hz, 1) if declared else None, onset_s)


def _tails(burst, n_times, rate_hz, generator, n_channels):
    """Up to 5% of the artifact: exponentials and power laws, unlike for the two polarities."""
    tails = np.zeros((n_channels, n_times + rate_hz))
    sizes, constants_s = (
        generator.uniform(-0.05, 0.05, (n_channels, 1)),
        generator.uniform(0.003, 0.03, (n_channels, 1)),
    )
    is_power = generator.random((n_channels, 1)) < 0.3
    for number, pulse_s in enumerate(burst.pulses_s):
        at = int(pulse_s * rate_hz) + 1
        since_s = (at + np.arange(rate_hz // 2)) / rate_hz - pulse_s
        is_other = burst.alternating and number % 2
        scaled = since_s / constants_s / (1 + is_other * burst.asymmetry)
        shapes = np.where(is_power, (1 + scaled) ** -1.5, np.exp(-scaled)) * -np.expm1(
            -since_s / 5e-4
        )
        tails[:, at : at + since_s.size] += (
            (-1) ** is_other * sizes * shapes * np.linspace(1, 0, since_s.size)
        )
    return tails[:, :n_times]
