"""Trials made by plain formulas, apart from the simulator, and analysed in memory."""

import warnings

import mne
import numpy as np

from bidsapp.api import Config, analyse_epochs

N_CHANNELS = 32


class Block:
    """Pink background with an alpha rhythm, and a sharp pulse. Tests add to `data_uv`."""

    def __init__(self, rate_hz=1024, n_trials=12, seed=0, artifact_uv=2000.0):
        self.generator, self.rate_hz = np.random.default_rng(seed), rate_hz
        self.times_ms = 1000 * np.arange(-3 * rate_hz, round(1.3 * rate_hz)) / rate_hz
        self.since_ms, self.after = np.maximum(self.times_ms, 0), self.times_ms > 0
        shape = n_trials, N_CHANNELS, self.times_ms.size
        hz = np.fft.rfftfreq(shape[-1], 1 / rate_hz)
        gain = (1 + 1.5 * np.exp(-0.5 * ((hz - 9) / 1.5) ** 2)) / np.hypot(1, hz / 2)
        pink = np.fft.irfft(gain * np.fft.rfft(self.generator.normal(size=shape)), shape[-1])
        self.data_uv = 40 * pink / pink.std() + self.generator.normal(0, 2, shape)
        self.data_uv[..., 3 * rate_hz : 3 * rate_hz + 2] += artifact_uv * np.array([1, -1])

    def uniform(self, low, high):
        """One value for each channel."""
        return self.generator.uniform(low, high, (N_CHANNELS, 1))

    def signs(self):
        return np.sign(self.uniform(-1, 1))

    def bump(self, latency_ms, width_ms):
        return np.exp(-0.5 * ((self.times_ms - latency_ms) / width_ms) ** 2)

    def decay(self, constant_ms):
        return self.after * np.exp(-self.since_ms / constant_ms)

    def add_two_decays(self):
        fast, slow = (self.uniform(100, 400) * self.decay(ms) for ms in (8, 120))
        self.data_uv += self.signs() * (fast + slow)

    def add_power_law(self):
        law = (1 + self.since_ms / self.uniform(0.5, 3)) ** -self.uniform(0.4, 1.3)
        self.data_uv += self.after * self.signs() * self.uniform(300, 2000) * law

    def add_ringing(self):
        """Its phase differs from trial to trial, as it does where pulses fall between samples."""
        phases = self.generator.uniform(0, 2 * np.pi, (len(self.data_uv), 1, 1))
        swing = np.sin(2 * np.pi * 0.31 * self.rate_hz * self.times_ms / 1000 + phases)
        self.data_uv += self.uniform(100, 1500) * self.decay(3.5) * swing

    def analyse(self, method="ccep", montage="recorded", **settings):
        info = mne.create_info([f"B{n + 1}" for n in range(N_CHANNELS)], self.rate_hz, "seeg")
        info["line_freq"] = 50
        epochs = mne.EpochsArray(self.data_uv * 1e-6, info, tmin=-3, verbose="error")
        with warnings.catch_warnings(action="ignore"):
            return analyse_epochs(epochs, ("S1", "S2"), method, montage, config=Config(**settings))
