"""Band power in windows, blind to any voltage that only decays. Our own, with sine tapers."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bidsapp.core.arrays import Floats, Samples

# The customary bands.
BANDS_HZ = {
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 70),
    "high_gamma": (70, 150),
}
_USABLE_SHARE = 0.42  # Of the sampling rate, under a recorder's filter.
_N_TAPERS = 2  # More would smear theta into alpha.
_MAINS_HALF_WIDTH_HZ = 4.0  # The tapers' main lobe.
_DECAYS_S = np.geomspace(0.04, 20, 30)  # Faster ones are over before the window.
_DECAY_LEFT = 2e-4  # As a share: 1 uV of a 5 mV tail.


@dataclass(frozen=True, eq=False)
class BandPower:
    """`kernels` take a window to its tapered spectra, and `members` their squares to bands."""

    kernels: Samples
    members: Samples
    bands: tuple[str, ...]

    def spectra(self, windows_uv: Samples) -> Samples:
        """Of ``(windows, channels, times)``. They are linear, so montages can be made of them."""
        return (windows_uv - windows_uv.mean(axis=-1, keepdims=True)) @ self.kernels

    def decibels(self, spectra: Samples) -> Floats:
        return 10 * np.log10(np.maximum(np.square(spectra) @ self.members, 1e-12))


@lru_cache(maxsize=8)
def band_power(n_times: int, rate_hz: float, mains_hz: float | None) -> BandPower:
    """The decays are taken from every window alike, so that before and after stay comparable."""
    times_s = np.arange(n_times) / rate_hz
    frequencies_hz = np.fft.rfftfreq(n_times, 1 / rate_hz)
    lines_hz = np.outer([mains_hz] if mains_hz else [50, 60], [1, 2, 3]).ravel()
    usable = np.abs(frequencies_hz[:, None] - lines_hz).min(axis=1) > _MAINS_HALF_WIDTH_HZ
    usable &= frequencies_hz <= _USABLE_SHARE * rate_hz
    members = {
        name: usable & (frequencies_hz >= low_hz) & (frequencies_hz < high_hz)
        for name, (low_hz, high_hz) in BANDS_HZ.items()
        if 1.2 * low_hz < _USABLE_SHARE * rate_hz
    }
    used = np.any(list(members.values()), axis=0)
    turns = 2 * np.pi * np.outer(times_s, frequencies_hz[used])
    # Sine tapers, rounded off at their ends so that slow waves stay out of the high bands.
    place = (np.arange(n_times) + 0.5) / n_times
    tapers = [
        np.sin(np.pi * k * place) * np.sin(np.pi * place) ** 0.5 for k in range(1, _N_TAPERS + 1)
    ]
    kernels = np.hstack(
        [taper[:, None] * wave(turns) for taper in tapers for wave in (np.cos, np.sin)]
    )
    shapes = np.exp(-times_s[:, None] / _DECAYS_S)
    decays, sizes, _ = np.linalg.svd(shapes / np.linalg.norm(shapes, axis=0), full_matrices=False)
    decays = decays[:, sizes > _DECAY_LEFT * sizes[0]]
    kernels -= decays @ (decays.T @ kernels)
    in_bands = np.tile(np.array([own[used] for own in members.values()]).T, (2 * _N_TAPERS, 1))
    return BandPower(kernels.astype(np.float32), in_bands.astype(np.float32), tuple(members))
