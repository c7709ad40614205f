"""The demo's patients: implants across the lobes, a connectome, two conditions and a focus."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from bidsapp.core.arrays import Floats
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.conduction import background_mixing, dipole_gains
from bidsapp.simulate.scene import Electrode, Recorder, Response, Scene, Series, Source, pulse_times
from bidsapp.simulate.trains import Trial, write_trains

AGES = (12, 19, 27, 36, 48)
CONDITIONS = ("awake", "propofol")
DELAY_MS, MS_PER_YEAR = 4.0, -0.15
"""How much later N1 comes under the second condition, and with each year of age."""
# Each lead's target in MNI152, and a point on its way out.
_LEADS = {
    "LA": ((-21, -4, -20), (-60, -2, -24)),
    "LH": ((-24, -22, -14), (-62, -24, -10)),
    "LT": ((-8, -18, 7), (-60, -26, 22)),
    "LI": ((-37, 6, -2), (-44, 14, 36)),
    "LF": ((-6, 34, 20), (-42, 40, 26)),
    "LP": ((-7, -56, 40), (-46, -62, 44)),
    "LO": ((-9, -80, 0), (-46, -80, 2)),
    "RH": ((25, -22, -14), (62, -24, -10)),
}
_N_CONTACTS, _SPACING_MM, _AIMING_ERROR_MM = 8, 5.0, 1.5
_GRID, _GRID_SHAPE, _GRID_PATIENT, _GRID_IN_PLACE_OF = "G", (4, 6), 2, "LO"
_FOCUS, _FOCUS_LEAD = ("LH1", "LH2", "LH3", "LH4"), "LH"
_FALL_MM, _FOCUS_GAIN, _MM_PER_MS = 55.0, 1.8, 3.0
_N_PULSES, _PERIOD_S, _REST_S, _CURRENT_MA = 10, 1.5, 22.0, 4.0
_GAIN_BY_CURRENT = {1.0: 0.0, 2.0: 0.35, _CURRENT_MA: 1.0}
_GAIN_UNDER_DRUG = 0.7
# A steep filter is left out: it would delay the simulated artifact, and not the response.
_RECORDERS: tuple[Recorder, ...] = ("gentle", "resonant", "gentle", "linear_phase", "gentle")
_PATIENTS_WITH_TRAINS = 3
# Each train's site, current and effect; and by lead, its response's peak for a milliampere.
_TRAINS = [
    (("LH1", "LH2"), 0.5, "none", {"LH": 40.0}),
    *[(("LH1", "LH2"), 1.0, "déjà vu", {"LH": 60.0, "LA": 40.0, "LP": 25.0})] * 3,
    *((("LI1", "LI2"), ma, "nausea", {"LI": 30.0, "LA": 15.0, "LF": 10.0}) for ma in (2.0, 2.5)),
]
_AFTER_UV = {"déjà vu": {"LA1": 70.0, "LT1": 60.0}}
# The first patient's mapping session: each site's notes at 1, 2 and 3 mA.
_NOTES = {
    ("LF7", "LF8"): ("counting ok", "no speech arrest", "speech arrest"),
    ("LF5", "LF6"): ("naming ok, no AD", "clonic right hand"),
    ("LT5", "LT6"): ("tingling right arm",),
    ("LO1", "LO2"): ("sees flashes",),
    ("LP3", "LP4"): ("nothing to report", "RAS"),
    ("LA1", "LA2"): ("no effect", "nausea, AD"),
    ("RH1", "RH2"): ("feels a bit funny",),
    ("RH5", "RH6"): ("",),
}


@dataclass(frozen=True)
class Planted:
    """The series of pulses of one recording, in their order, and its contacts' names."""

    subject: str
    task: str
    series: Sequence[Series]
    contacts: Sequence[str]


def simulate_patients(root: Path, n_patients: int = len(AGES)) -> list[Planted]:
    with ThreadPoolExecutor() as pool:
        patients = list(pool.map(partial(_write_patient, root), range(1, n_patients + 1)))
    rows = [{"participant_id": f"sub-{n + 1:02}", "age": AGES[n]} for n in range(n_patients)]
    write_rows(root / "participants.tsv", rows)
    return [planted for own in patients for planted in own]


def _write_patient(root: Path, number: int) -> list[Planted]:
    generator, subject = np.random.default_rng(number), f"{number:02}"
    leads = _implant(generator, number == _GRID_PATIENT)
    later_ms = MS_PER_YEAR * (AGES[number - 1] - np.mean(AGES)) + generator.normal(0, 0.3)
    evoked = {name: _evoked(name, leads, float(later_ms), generator) for name in leads}
    usual = [(name, _CURRENT_MA) for name in leads]
    # The focus is also tried at lower currents, and then once more.
    protocols = [*usual, *((_FOCUS_LEAD, ma) for ma in _GAIN_BY_CURRENT)], usual
    electrodes, planted = [electrode for lead in leads.values() for electrode in lead], []
    mixing = background_mixing(np.array([electrode.position_mm for electrode in electrodes]))
    for drugged, (task, protocol) in enumerate(zip(CONDITIONS, protocols, strict=True)):
        onsets_s = _REST_S + np.array(pulse_times(len(protocol), _N_PULSES, _PERIOD_S, generator))
        delay_ms = drugged * generator.normal(DELAY_MS, 0.5)
        series = [
            Series(
                (leads[name][0].name, leads[name][1].name),
                own_s.tolist(),
                current_ma=ma,
                sources=_changed(
                    evoked[name], _GAIN_BY_CURRENT[ma] * _GAIN_UNDER_DRUG**drugged, delay_ms
                ),
            )
            for (name, ma), own_s in zip(protocol, onsets_s, strict=True)
        ]
        scene = Scene(electrodes, series, seed=2 * number + drugged, mixing=mixing)
        write_recording(root, subject, replace(scene, recorder=_RECORDERS[number - 1]), task=task)
        planted.append(Planted(subject, task, series, [e.name for e in electrodes]))
    if number <= _PATIENTS_WITH_TRAINS:
        trains = [
            Trial(site, ma, effect, _spread(leads, sizes_uv, ma), _AFTER_UV.get(effect, {}))
            for site, ma, effect, sizes_uv in _TRAINS
        ]
        write_trains(root, subject, replace(scene, seed=100 + number), trains)
    if number == 1:
        noted = (
            (site, *own) for site, notes in _NOTES.items() for own in enumerate(notes, start=1)
        )
        trials = [
            Trial(site, ma, note, _spread(leads, {site[0][:2]: 20.0}, ma))
            for site, ma, note in noted
        ]
        write_trains(root, subject, replace(scene, seed=200), trials, typed=True)
    return planted


def _implant(generator: np.random.Generator, has_grid: bool) -> dict[str, list[Electrode]]:
    leads = {}
    for name, ends_mm in _LEADS.items():
        tip_mm, entry_mm = ends_mm + generator.uniform(-1, 1, (2, 3)) * _AIMING_ERROR_MM
        step_mm = _SPACING_MM * (entry_mm - tip_mm) / np.linalg.norm(entry_mm - tip_mm)
        leads[name] = [_contact(f"{name}{n + 1}", tip_mm + n * step_mm) for n in range(_N_CONTACTS)]
    if has_grid:
        del leads[_GRID_IN_PLACE_OF]
        leads[_GRID] = _grid()
    return leads


def _grid() -> list[Electrode]:
    """Over the left central region, on an ellipsoid that stands for the cortex."""
    contacts: list[Electrode] = []
    for row, column in product(*map(range, _GRID_SHAPE)):
        y, z = 8 - 9.8 * column, 12 + 9.4 * row
        x = -70 * np.sqrt(1 - ((y + 22) / 92) ** 2 - ((z - 4) / 80) ** 2)
        contact = _contact(f"{_GRID}{len(contacts) + 1}", np.array([x, y, z]))
        contacts.append(replace(contact, grid="[{}x{}]".format(*_GRID_SHAPE)))
    return contacts


def _contact(name: str, position_mm: Floats) -> Electrode:
    x, y, z = position_mm.round(1).tolist()
    return Electrode(name, (x, y, z), "", seizure_onset=name in _FOCUS)


def _evoked(
    source: str,
    leads: Mapping[str, Sequence[Electrode]],
    later_ms: float,
    generator: np.random.Generator,
) -> list[Source]:
    """Far leads answer less often, later and more weakly. The focus reaches more of them."""
    sources = []
    for name, lead in leads.items():
        # Whether two leads are connected is nearly the same in every patient.
        pathway = np.random.default_rng(list(f"{source} {name}".encode()))
        first = 3 if name == source else int(pathway.choice([0, 0, 1, 4]))
        distance_mm = np.linalg.norm(
            np.subtract(lead[first].position_mm, leads[source][0].position_mm)
        )
        chance = np.exp(-(distance_mm - 20) / _FALL_MM) * _FOCUS_GAIN ** (source == _FOCUS_LEAD)
        if pathway.random() + generator.normal(0, 0.12) > chance:
            continue
        size_uv = 520 * np.exp(-distance_mm / 70) * generator.lognormal(0, 0.3)
        latency_ms = 15 + distance_mm / _MM_PER_MS + later_ms + generator.normal(0, 0.7)
        response = Response(
            size_uv, float(latency_ms), size_uv / 12, skewed=True, slow=0.5, jitter_ms=0.7
        )
        sources.append(Source(response, _gains(leads, name, first + 1)))
    return sources


def _gains(leads: Mapping[str, Sequence[Electrode]], name: str, after: int) -> Floats:
    """Those of a source that lies along a lead, between one contact and the next."""
    contacts_mm = np.array([contact.position_mm for own in leads.values() for contact in own])
    inner_mm, outer_mm = (np.array(leads[name][after + n].position_mm) for n in (0, 1))
    return dipole_gains(contacts_mm, (inner_mm + outer_mm) / 2, outer_mm - inner_mm)


def _spread(
    leads: Mapping[str, Sequence[Electrode]], sizes_uv: Mapping[str, float], current_ma: float
) -> dict[str, float]:
    spread_uv = np.sum([size_uv * _gains(leads, name, 2) for name, size_uv in sizes_uv.items()], 0)
    names = (contact.name for own in leads.values() for contact in own)
    return dict(zip(names, (current_ma * spread_uv).tolist(), strict=True))


def _changed(sources: Sequence[Source], gain: float, delay_ms: float) -> list[Source]:
    def changed(response: Response) -> Response:
        return replace(
            response,
            amplitude_uv=gain * response.amplitude_uv,
            gamma_uv=gain * response.gamma_uv,
            latency_ms=response.latency_ms + delay_ms,
            gamma_onset_ms=response.latency_ms + delay_ms,
        )

    return [replace(source, response=changed(source.response)) for source in sources if gain]
