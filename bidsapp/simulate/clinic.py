"""Scenes after the protocols that clinics run, with all that makes their responses hard to time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bidsapp.core.arrays import Floats
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.scene import Decay, Recorder, Response, Scene, Series
from bidsapp.simulate.waves import response_wave

_TAIL_AT_10_MM_UV = (100.0, 400.0)


@dataclass(frozen=True)
class Protocol:
    """`pause_s` lies between two sites. With `reversed_half_way`, polarity changes once."""

    rate_hz: int
    n_pulses: int
    period_s: float
    pulse_width_ms: float
    biphasic: bool
    recorder: Recorder
    pause_s: float
    reversed_half_way: bool = False


PROTOCOLS = {
    "monophasic": Protocol(2048, 10, 5.0, 1.0, False, "gentle", 0.0, reversed_half_way=True),
    "fast": Protocol(512, 30, 1.0, 1.0, True, "gentle", 0.0),
    "ringing": Protocol(2048, 12, 3.0, 0.6, True, "steep", 0.0),
    "resonant": Protocol(1024, 20, 1.0, 1.0, True, "resonant", 15.0),
    "fast ringing": Protocol(512, 30, 1.0, 2.0, True, "linear_phase", 0.0),
}


def clinic_scene(
    protocol: Protocol,
    seed: int,
    n_leads: int = 4,
    n_sites: int = 6,
    background_uv: Floats | None = None,
) -> Scene:
    """A quarter of the contacts answer each site, and half of those within 15 mm. All have tails.

    With `background_uv`, the made-up noise is only that of an amplifier.
    """
    generator = np.random.default_rng([seed, protocol.rate_hz, protocol.n_pulses])
    scene = random_scene(seed, n_leads, n_sites)
    positions_mm = {electrode.name: electrode.position_mm for electrode in scene.electrodes}
    series = []
    for number, site in enumerate(one.site for one in scene.series):
        start_s = 5 + number * (protocol.n_pulses * protocol.period_s + protocol.pause_s)
        # A stimulator's clock is regular, and is not the recorder's.
        periods_s = protocol.period_s * (1 + generator.uniform(1e-4, 4e-4))
        onsets_s = start_s + generator.uniform(0, 0.02) + periods_s * np.arange(protocol.n_pulses)
        site_mm = np.mean([positions_mm[name] for name in site], axis=0)
        apart_mm = {n: math.dist(site_mm, at) for n, at in positions_mm.items() if n not in site}
        responses = {
            name: random_response(generator)
            for name, distance_mm in apart_mm.items()
            if generator.random() < (0.5 if distance_mm < 15 else 0.25)
        }
        series.append(
            Series(
                site,
                onsets_s.tolist(),
                responses,
                reversed_from=protocol.n_pulses // 2 if protocol.reversed_half_way else None,
                asymmetry=generator.uniform(0, 0.3),
                tails={name: random_tail(mm, generator) for name, mm in apart_mm.items()},
            )
        )
    if background_uv is not None:
        scene = replace(scene, background_uv=background_uv, noise_uv=4.0, spikes_per_min=0.0)
    return replace(
        scene,
        series=series,
        rate_hz=protocol.rate_hz,
        pulse_width_ms=protocol.pulse_width_ms,
        biphasic=protocol.biphasic,
        recorder=protocol.recorder,
    )


def planted_peak(response: Response, near_ms: float) -> tuple[float, float]:
    """The time and size of the whole wave's peak beside one of its parts. The others move it."""
    times_ms = near_ms * np.linspace(0.8, 1.2, 2001)
    wave_uv = response_wave(response, times_ms / 1000)
    peak = (np.sign(wave_uv[times_ms.size // 2]) * wave_uv).argmax()
    return float(times_ms[peak]), float(wave_uv[peak])


def random_response(generator: np.random.Generator) -> Response:
    return Response(
        generator.choice([-50, 50]) * 16 ** generator.random(),
        11 * (70 / 11) ** generator.random(),
        width=generator.uniform(0.15, 0.25),
        skewed=True,
        rebound=generator.uniform(0.1, 0.6),
        slow=generator.uniform(0.3, 1.6),
        slow_delay_ms=generator.uniform(120, 220),
        slow_width_ms=generator.uniform(30, 50),
        jitter_ms=0.4,
    )


def random_tail(distance_mm: float, generator: np.random.Generator) -> list[Decay]:
    size_uv = generator.uniform(*_TAIL_AT_10_MM_UV) * (20 / (10 + distance_mm)) ** 2
    size_uv *= generator.choice([-1, 1])
    fast_ms, slow_ms = generator.uniform(4, 15), generator.uniform(60, 200)
    shapes = [
        [Decay(size_uv, 4 * 30 ** generator.random())],
        [Decay(size_uv, fast_ms), Decay(size_uv * generator.uniform(0.5, 1.5), slow_ms)],
        [Decay(2 * size_uv, generator.uniform(1, 5), "power", generator.uniform(0.5, 1.2))],
        [Decay(1.5 * size_uv, generator.uniform(8, 40), "stretched", 0.5)],
        # An amplifier's high-pass filter makes a tail undershoot.
        [Decay(1.5 * size_uv, fast_ms), Decay(-size_uv * generator.uniform(0.1, 0.5), slow_ms)],
    ]
    return shapes[generator.integers(len(shapes))]
