"""Artifact removal and pulse finding, against planted truth."""

import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, analyse, results

from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.preprocessing.artifacts.parameters import ArtifactParameters
from bidsapp.preprocessing.artifacts.removal import clean_trials
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.scene import Response, Scene
from bidsapp.simulate.signals import render

PULSES = ((0.2, True), (1.0, True), (1.0, False))
METHODS = ("none", "interpolate", "splice", "rc")
EARLY = Response(-200.0, 10.0)


def cut(scene: Scene) -> Trials:
    data_uv = np.concatenate(list(render(scene))).T[2:]
    onsets = np.rint(np.array(scene.series[0].onsets_s) * scene.rate_hz).astype(int)
    trials_uv = np.stack([data_uv[:, at - 400 : at + 400] for at in onsets])
    return as_trials(trials_uv, scene.rate_hz, 400)


def as_trials(trials_uv: np.ndarray, rate_hz: float, onset: int) -> Trials:
    far_s = np.full(len(trials_uv), np.inf)
    valid = np.ones(trials_uv.shape[:2], bool)
    names = tuple(map(str, range(valid.shape[1])))
    return Trials(trials_uv, rate_hz, onset, names, valid, (0, 0), far_s, far_s)


def removal() -> pd.DataFrame:
    rows = []
    for (width_ms, biphasic), seed in product(PULSES, range(3)):
        scene = random_scene(
            seed, 2, 1, 10, 1.0, rate_hz=2048, pulse_width_ms=width_ms, biphasic=biphasic
        )
        responses = {electrode.name: EARLY for electrode in scene.electrodes[2::2]}
        scene = replace(scene, series=[replace(scene.series[0], responses=responses)])
        truth = cut(replace(scene, artifact_uv=0))
        early = (truth.times_s > -0.005) & (truth.times_s < 0.03)
        peak = np.abs(truth.times_s - EARLY.latency_ms / 1000).argmin()
        waveform = "biphasic" if biphasic else "monophasic"
        for method in METHODS:
            parameters = ArtifactParameters(method=method)
            cleaned = clean_trials(cut(scene), width_ms, waveform, parameters, Notes())
            error_uv = (cleaned.data_uv - truth.data_uv).mean(axis=0)
            rows.append(
                {
                    "method": method,
                    "pulse": f"{width_ms} ms {waveform}",
                    "rms_error_uv": np.sqrt(np.mean(error_uv[:, early] ** 2)),
                    "peak_kept": np.median(1 + error_uv[::2, peak] / EARLY.amplitude_uv),
                }
            )
    return pd.DataFrame(rows).groupby(["pulse", "method"]).mean().round(2)


def real_ringing() -> pd.Series:
    """Sharpness left from -2 to 5 ms of real artifacts, over that of the baseline."""
    rows = []
    for path in sorted((DATA / "recordings" / "seeg-single-channel").rglob("*.vhdr")):
        signal = open_signal(path, {}, None, Notes())
        # Each trial lasts 6 s, with its pulse in the middle.
        trials_uv = signal.read(0, signal.n_samples, ["R1"]).reshape(-1, 1, 6 * 2048)
        for method in METHODS:
            trials = as_trials(trials_uv.copy(), 2048, 3 * 2048)
            clean_trials(trials, 0.2, "biphasic", ArtifactParameters(method=method), Notes())
            sharp, times_s = np.abs(np.diff(trials.data_uv, n=2)), trials.times_s[1:-1]
            during, before = np.abs(times_s - 0.0015) < 0.0035, np.abs(times_s + 0.1) < 0.05
            rows.append((method, sharp[..., during].mean() / sharp[..., before].mean()))
    return pd.DataFrame(rows, columns=["method", "ratio"]).groupby("method").ratio.median()


def finding() -> pd.DataFrame:
    rows = []
    for rate_hz, (width_ms, biphasic) in product((512, 1024, 2048), PULSES):
        scene = random_scene(
            rate_hz, 3, 6, 20, 1.0, rate_hz=rate_hz, pulse_width_ms=width_ms, biphasic=biphasic
        )
        with tempfile.TemporaryDirectory() as folder:
            path = write_recording(Path(folder, "bids"), "01", scene)
            blocks = [
                {"onset": s.onsets_s[0] - 0.2, "duration": 19.5, "stim_site": "-".join(s.site)}
                for s in scene.series
            ]
            write_rows(path.with_name(path.name.replace("ieeg.vhdr", "events.tsv")), blocks)
            analyse(Path(folder, "bids"), Path(folder, "out"), "--methods", "ccep")
            found_s = results(Path(folder, "out"), "stimconn_events").onset.to_numpy()
        planted_s = np.concatenate([series.onsets_s for series in scene.series])
        errors_ms = 1000 * np.abs(planted_s[:, None] - found_s)
        within = (errors_ms.min(axis=1) <= 1).sum(), (errors_ms.min(axis=1) <= 3).sum()
        rows.append((rate_hz, planted_s.size, *within, (errors_ms.min(axis=0) > 3).sum()))
    columns = ["rate_hz", "planted", "within_1_ms", "within_3_ms", "spurious"]
    return pd.DataFrame(rows, columns=columns).groupby("rate_hz").sum()


if __name__ == "__main__":
    print(removal(), real_ringing(), finding(), sep="\n\n")
