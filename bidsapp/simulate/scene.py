"""What to simulate: contacts, pulses and the responses that they evoke."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bidsapp.core.arrays import Floats

Recorder = Literal["gentle", "steep", "resonant", "linear_phase"]


@dataclass(frozen=True)
class Electrode:
    """`grid` is the layout of the subdural grid that it lies on, such as ``[4x6]``."""

    name: str
    position_mm: tuple[float, float, float]
    region: str
    grid: str | None = None
    seizure_onset: bool = False


@dataclass(frozen=True)
class Response:
    """An early wave with this peak, a slow one after it, and any burst of gamma.

    Attributes
    ----------
    width
        The early wave's deviation, as a share of its latency.
    skewed
        Whether the waves are gamma densities, which rise faster than they fall, or else Gaussians.
    rebound, slow
        The sizes of a swing to the other side, and of the slow wave, as shares of the early wave.
    jitter_ms
        The deviation of each trial's timing.
    gamma_onset_ms
        Where a burst of 60 ms begins. Without one, the burst is a Gaussian at 50 ms.
    """

    amplitude_uv: float
    latency_ms: float
    gamma_uv: float = 0.0
    width: float = 0.25
    skewed: bool = False
    rebound: float = 0.0
    slow: float = 0.35
    slow_delay_ms: float = 140.0
    slow_width_ms: float = 35.0
    jitter_ms: float = 0.0
    gamma_onset_ms: float | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """A response that spreads: each contact has its gain. Its size varies as real ones do."""

    response: Response
    gains: Floats


@dataclass(frozen=True)
class Decay:
    """A part of a slow tail, which starts at `size_uv`.

    Its law is an exponential, an inverse power, or an exponential of a power, of t / `time_ms`.
    """

    size_uv: float
    time_ms: float
    law: Literal["exponential", "power", "stretched"] = "exponential"
    exponent: float = 1.0


@dataclass(frozen=True)
class Series:
    """Pulses at one site, and the responses by contact.

    `tails` take the place of the small ones that every contact otherwise has. A pulse of the
    other polarity leaves an artifact that is opposite, and `asymmetry` smaller.
    """

    site: tuple[str, str]
    onsets_s: Sequence[float]
    responses: Mapping[str, Response] = field(default_factory=dict)
    alternating: bool = False
    current_ma: float = 4.0
    reversed_from: int | None = None
    asymmetry: float = 0.0
    tails: Mapping[str, Sequence[Decay]] | None = None
    sources: Sequence[Source] = ()

    def polarity(self, number: int) -> int:
        is_reversed = self.reversed_from is not None and number >= self.reversed_from
        return -1 if is_reversed or (self.alternating and number % 2) else 1


@dataclass(frozen=True)
class Scene:
    """One recording. `artifact_uv` is the artifact's size 10 mm from the site.

    `recorder` is its anti-alias filter: one that barely rings, a steep one, a gentle one behind a
    resonant input, or one of linear phase, which also rings before the pulse. `background_uv` is
    ``(times, contacts)`` of real signal at this rate, which is added to the made-up noise.
    `mixing` is how that noise's ``(sources, contacts)`` spread, where not just to the neighbours.
    """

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
    recorder: Recorder = "gentle"
    background_uv: Floats | None = field(default=None, compare=False)
    mixing: Floats | None = field(default=None, compare=False)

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
