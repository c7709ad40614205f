"""Ready-made scenes: a small cohort with four known connections, and random connectomes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.scene import Response, Scene, Series, depth_lead, pulse_times
from bidsapp.simulate.trains import Trial, write_trains

_LEADS = {
    "H": ("left hippocampus", (-22.0, -20.0, -15.0)),
    "A": ("left amygdala", (-19.0, -3.0, -20.0)),
    "C": ("left cingulate", (-4.0, -40.0, 32.0)),
    "R": ("right hippocampus", (22.0, -20.0, -15.0)),
}
CONNECTOME = {
    ("left hippocampus", "left amygdala"): 22.0,
    ("left hippocampus", "left cingulate"): 45.0,
    ("left amygdala", "left hippocampus"): 28.0,
    ("right hippocampus", "left hippocampus"): 60.0,
}
"""The planted peak latency, in milliseconds, from one region to another."""
_SUBJECTS_WITH_TRAINS = 3
_TRAINS = [
    Trial(("H1", "H2"), 0.5, "none", {}),
    *(Trial(("H1", "H2"), ma, "déjà vu", {"C1": 40.0, "C3": -30.0}) for ma in (1.0, 1.5)),
    *(Trial(("A1", "A2"), ma, "nausea", {"H1": 40.0, "H3": -30.0}) for ma in (2.0, 2.5)),
]
_PROFILE_UV = (-500.0, -150.0, 250.0, -100.0)


def demo_scene(seed: int, n_pulses: int = 10) -> Scene:
    """Four leads of four contacts, each stimulated at its tip."""
    generator = np.random.default_rng(seed)
    leads = {
        region: depth_lead(
            name, np.add(tip_mm, generator.uniform(-1, 1, 3)).round(1).tolist(), region, 4
        )
        for name, (region, tip_mm) in _LEADS.items()
    }
    series = []
    for source, onsets_s in zip(
        leads, pulse_times(len(leads), n_pulses, 4, generator), strict=True
    ):
        responses = {
            electrode.name: Response(amplitude_uv, latency_ms, abs(amplitude_uv) / 10)
            for (origin, target), latency_ms in CONNECTOME.items()
            if origin == source
            for electrode, amplitude_uv in zip(leads[target], _PROFILE_UV, strict=True)
        }
        series.append(Series((leads[source][0].name, leads[source][1].name), onsets_s, responses))
    return Scene([electrode for lead in leads.values() for electrode in lead], series, seed=seed)


def simulate_cohort(root: Path, n_subjects: int = 5) -> None:
    for number in range(1, n_subjects + 1):
        scene = demo_scene(number)
        series = [
            replace(s, current_ma=2.0 * (1 + (number + n) % 2)) for n, s in enumerate(scene.series)
        ]
        # The first two sites are stimulated again, so that their variability can be measured.
        again = [
            replace(s, onsets_s=[t + scene.duration_s for t in s.onsets_s]) for s in series[:2]
        ]
        write_recording(root, f"{number:02}", replace(scene, series=[*series, *again]))
        if number <= _SUBJECTS_WITH_TRAINS:
            write_trains(root, f"{number:02}", demo_scene(number), _TRAINS)


def random_scene(
    seed: int,
    n_leads: int,
    n_sites: int,
    n_pulses: int = 10,
    period_s: float = 5.0,
    **settings: Any,
) -> Scene:
    """Leads of eight contacts, of which a quarter answer each site with +/-30 to 600 uV."""
    generator = np.random.default_rng([seed, n_leads])
    leads = [
        depth_lead(
            f"L{chr(65 + n)}", ((-1) ** n * 15, 14 * (n // 4) - 40, 20 * (n % 4 // 2)), f"r{n}", 8
        )
        for n in range(n_leads)
    ]
    electrodes = [electrode for lead in leads for electrode in lead]
    series = []
    for number, onsets_s in enumerate(pulse_times(n_sites, n_pulses, period_s, generator)):
        first, lead = divmod(number, n_leads)
        site = leads[lead][first].name, leads[lead][first + 1].name
        responses = {
            electrode.name: Response(
                generator.choice([-30, 30]) * 20 ** generator.random(), generator.uniform(12, 80)
            )
            for electrode in electrodes
            if electrode.name not in site and generator.random() < 0.25
        }
        series.append(Series(site, onsets_s, responses))
    return Scene(electrodes, series, seed=seed, **settings)
