"""High-frequency trains: an artifact that may alternate, and a response that never does."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bidsapp.core.arrays import Floats
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.scene import Recorder, Scene, Series
from bidsapp.simulate.signals import render
from bidsapp.simulate.waves import artifact_wave

_TRAIN_EVERY_S = 12
_AFTER_S, _THETA_HZ = 1.4, 6.0
# A filter of linear phase rings this many samples before the pulse.
_LEAD = 10


@dataclass(frozen=True)
class Burst:
    """One train. Its clock runs fast by `drift`, and each pulse is off by `jitter_s`.

    A pulse of the other polarity is `asymmetry` smaller. With `theta`, the pulses come in bursts:
    that many each, at that rate.
    """

    onset_s: float
    duration_s: float = 5.0
    frequency_hz: float = 48000 / 1111
    alternating: bool = True
    drift: float = 2e-4
    jitter_s: float = 5e-5
    asymmetry: float = 0.0
    recorder: Recorder = "gentle"
    width_ms: float = 2.0
    theta: tuple[int, float] | None = None

    @property
    def pulses_s(self) -> Floats:
        each, cycle_hz = self.theta or (1, self.frequency_hz)
        starts_s = np.arange(int(self.duration_s * cycle_hz)) / cycle_hz
        since_s = np.add.outer(starts_s, np.arange(each) / self.frequency_hz).ravel()
        jitter_s = np.random.default_rng(since_s.size).normal(0, self.jitter_s, since_s.size)
        return self.onset_s + since_s / (1 + self.drift) + jitter_s

    def waves(
        self, n_times: int, rate_hz: int, latency_s: float = 0.011, width_s: float = 0.003
    ) -> tuple[Floats, Floats]:
        """The artifact, and the response (a Gaussian's derivative), each with a peak of 1."""
        artifact, response = np.zeros(n_times), np.zeros(n_times)
        reach = round(0.08 * rate_hz)
        for number, pulse_s in enumerate(self.pulses_s):
            sample, phase = divmod(pulse_s * rate_hz, 1)
            at, gain = int(sample), self.asymmetry - 1 if self.alternating and number % 2 else 1
            wave = artifact_wave(
                rate_hz, self.width_ms, True, 0.004, _LEAD + phase, _LEAD + reach, self.recorder
            )
            artifact[at - _LEAD : at + reach] += gain * wave
            x = ((np.arange(-reach, reach) - phase) / rate_hz - latency_s) / width_s
            response[at - reach : at + reach] -= x * np.exp((1 - x**2) / 2)
        return artifact / np.abs(artifact).max(), response


@dataclass(frozen=True)
class Trial:
    """A train at one site, the peak response by contact, and what the patient reported.

    `after_uv` is the size of a theta rhythm that outlasts the train, by contact.
    """

    site: tuple[str, str]
    current_ma: float
    effect: str
    responses_uv: Mapping[str, float]
    after_uv: Mapping[str, float] = field(default_factory=dict)


def write_trains(
    root: Path, subject: str, scene: Scene, trials: Sequence[Trial], typed: bool = False
) -> None:
    """A recording of trains over the background of `scene`.

    Its task is ``hfs``, or ``mapping`` where the events are `typed` as a clinician's notes.
    """
    bursts = [Burst(6.0 + _TRAIN_EVERY_S * number) for number in range(len(trials))]
    silent = Series(trials[0].site, [bursts[-1].onset_s + 4])
    scene = replace(scene, series=[silent], artifact_uv=0.0)
    data_uv = np.concatenate(list(render(scene)))
    sizes_uv = np.random.default_rng(scene.seed).uniform(200, 2000, len(scene.electrodes))
    after_s = np.arange(round(_AFTER_S * scene.rate_hz)) / scene.rate_hz
    rhythm = np.sin(2 * np.pi * _THETA_HZ * after_s) * np.sin(np.pi * after_s / _AFTER_S)
    for burst, trial in zip(bursts, trials, strict=True):
        artifact, response = burst.waves(len(data_uv), scene.rate_hz)
        planted_uv = [trial.responses_uv.get(electrode.name, 0.0) for electrode in scene.electrodes]
        during = np.flatnonzero((artifact != 0) | (response != 0))
        data_uv[during] += np.outer(artifact[during], sizes_uv)
        data_uv[during] += np.outer(response[during], planted_uv)
        after_uv = [trial.after_uv.get(electrode.name, 0.0) for electrode in scene.electrodes]
        end = round((burst.onset_s + burst.duration_s) * scene.rate_hz)
        data_uv[end : end + rhythm.size] += np.outer(rhythm, after_uv)
    path = write_recording(
        root, subject, scene, chunks=[data_uv], task="mapping" if typed else "hfs"
    )
    rows = [
        {
            "onset": burst.onset_s,
            "duration": burst.duration_s,
            "stim_site": "-".join(trial.site),
            "stim_current_ma": trial.current_ma,
            "stim_frequency_hz": 43.2,
            "effect": trial.effect,
        }
        for burst, trial in zip(bursts, trials, strict=True)
    ]
    events = path.with_name(path.name.replace("ieeg.vhdr", "events.tsv"))
    if typed:
        rows = [
            {"onset": burst.onset_s + after_s, "duration": 0, "trial_type": text}
            for burst, trial in zip(bursts, trials, strict=True)
            for after_s, text in (
                (-0.3, f"Stim {'-'.join(trial.site)} 43.2Hz {trial.current_ma:g}mA"),
                (burst.duration_s + 3, trial.effect),
            )
            if text
        ]
    write_rows(events, rows)
    described = {} if typed else {"effect": {"Description": "As reported."}}
    events.with_suffix(".json").write_text(json.dumps(described))
