"""What to simulate: contacts, pulses and the responses that they evoke."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Electrode:
    name: str
    position_mm: tuple[float, float, float]
    region: str


@dataclass(frozen=True)
class Response:
    """An early wave with this peak, a slow one after it, and any burst of gamma at 50 ms."""

    amplitude_uv: float
    latency_ms: float
    gamma_uv: float = 0.0


@dataclass(frozen=True)
class Series:
    """Pulses at one site, and the responses by contact."""

    site: tuple[str, str]
    onsets_s: Sequence[float]
    responses: Mapping[str, Response] = field(default_factory=dict)
    alternating: bool = False
    current_ma: float = 4.0


@dataclass(frozen=True)
class Scene:
    """One recording. `artifact_uv` is the artifact's size 10 mm from the site."""

    electrodes: Sequence[Electrode]
    series: Sequence[Series]
    rate_hz: int = 1024
    noise_uv: float = 30.0
    mains_uv: float = 8.0
    spikes_per_min: float = 6.0
    artifact_uv: float = 4000.0
    pulse_width_ms: float = 1.0
    biphasic: bool = True
    seed: int = 0

    @property
    def duration_s(self) -> int:
        return int(max(max(series.onsets_s) for series in self.series)) + 4


def depth_lead(name: str, tip_mm: Sequence[float], region: str, n_contacts: int) -> list[Electrode]:
    """A lead that runs outward from its tip, with contacts 3.5 mm apart."""
    x, y, z = tip_mm
    return [
        Electrode(f"{name}{n + 1}", (x + float(np.sign(x)) * 3.5 * n, y, z), region)
        for n in range(n_contacts)
    ]


def pulse_times(
    n_sites: int, n_pulses: int, period_s: float, generator: np.random.Generator
) -> list[list[float]]:
    """Onsets for one site after another, which fall anywhere between samples."""
    regular_s = 5 + period_s * np.arange(n_sites * n_pulses).reshape(n_sites, n_pulses)
    return (regular_s + generator.uniform(0, 0.02, regular_s.shape)).tolist()
