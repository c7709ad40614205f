import json
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from bidsapp.cli import fit_bad_channels
from bidsapp.inputs.dataset.layout import SIGNAL_EXTENSIONS
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.signals import render
from tests.running import run, small_scene, table


def samples(scene):
    return np.concatenate(list(render(scene)))


def planted_onsets_s(scene):
    return np.concatenate([series.onsets_s for series in scene.series])


def test_the_five_formats_give_the_same_table(tmp_path, output):
    for extension in SIGNAL_EXTENSIONS:
        write_recording(tmp_path / "bids", extension[1:], small_scene(), extension)
    assert run(tmp_path / "bids", output, "--methods", "ccep") == 0
    first, *others = (table(output, "ccep_responses", e[1:]) for e in SIGNAL_EXTENSIONS)
    assert first.significant.sum() >= 9
    for other in others:
        pd.testing.assert_frame_equal(first, other, rtol=0.02, atol=0.05)


def test_results_depend_on_neither_channel_order_nor_unit_nor_workers(bids, output):
    scene = small_scene()
    backwards = replace(scene, electrodes=scene.electrodes[::-1])
    path = write_recording(bids, "02", backwards, chunks=[samples(scene)[:, ::-1] / 1000])
    path.write_text(path.read_text().replace("µV", "mV"))
    assert run(bids, output, "--participant_label", "sub-01", "--n_cpus", 1) == 0
    assert run(bids, output, "--participant-label", "02", "--n-cpus", 3) == 0
    for ending in ("ccep_responses", "ccep_shams", "crp_responses"):
        pd.testing.assert_frame_equal(
            table(output, ending, "01"), table(output, ending, "02"), rtol=0.02
        )


def test_every_montage_and_the_saved_waveforms(bids, output, tmp_path):
    montages = ["bipolar", "laplacian", "average", "ipsilateral", "carla", "recorded"]
    assert run(bids, output, "--methods", "ccep", "--montage", *montages) == 0
    responses = (
        table(output, "ccep_responses").query("block == 1").set_index(["montage", "channel"])
    )
    assert responses.index.unique("montage").tolist() == montages
    planted = responses.loc["recorded", "A1"]
    assert planted.amplitude_uv < -300
    evoked = mne.read_evokeds(next(output.rglob("*ccepRecorded_ave.fif")), verbose="error")[0]
    _, latency_s, amplitude_v = evoked.pick("A1").get_peak(mode="neg", return_amplitude=True)
    assert (1e3 * latency_s, 1e6 * amplitude_v) == pytest.approx((22, planted.amplitude_uv), abs=2)
    thresholds = table(output, "ccep_thresholds").set_index(["block", "montage", "channel"]).loc[1]
    assert ((thresholds.max_z_200ms >= 5) == responses.significant.dropna()).all()


def test_basis_profile_curves_are_written_on_request(tmp_path, output):
    write_recording(tmp_path / "bids", "01", random_scene(0, 1, 5, 6, 2.0, rate_hz=512))
    (tmp_path / "c.toml").write_text("[crp]\nbasis_profile_curves = true")
    assert run(tmp_path / "bids", output, "--methods", "crp", "--config", tmp_path / "c.toml") == 0
    curves = table(output, "crp_curves").groupby(["channel", "curve"]).value
    assert curves.apply(np.linalg.norm).to_numpy() == pytest.approx(1, abs=1e-3)
    assert len(table(output, "crp_profiles").dropna().groupby(["channel", "curve"])) == len(curves)


@pytest.mark.parametrize("events", ["block", "marker", "jittered", "wrong onset", "trigger"])
def test_pulses_are_found_to_a_millisecond(tmp_path, output, events):
    scene = small_scene(rate_hz=2048, artifact_uv=0 if events == "trigger" else 4000)
    scene = replace(scene, series=[replace(scene.series[0], alternating=True), scene.series[1]])
    data_uv, planted_s = samples(scene), planted_onsets_s(scene)
    if events == "trigger":
        data_uv[:, -1] = 0
        data_uv[np.rint(planted_s * 2048).astype(int), -1] = 5
    path = write_recording(tmp_path / "bids", "01", scene, chunks=[data_uv])
    if events == "trigger":
        (channels,) = path.parent.glob("*channels.tsv")
        channels.write_text(channels.read_text().replace("R4\tSEEG", "R4\tTRIG"))
    sites = np.repeat(["H1-H2", "A1-A2"], 6)
    rows = []
    for number, (onset_s, site) in enumerate(zip(planted_s, sites, strict=True)):
        if events == "jittered":
            rows.append({"onset": onset_s + 0.01 * (number - 6), "stim_site": site})
        elif events == "wrong onset":
            rows.append(
                {"onset": onset_s + 1.7, "sample": round(onset_s * 2048), "stim_site": site}
            )
        elif number % 6 == 0:
            duration = "n/a" if events == "marker" else 21
            rows.append({"onset": onset_s - 0.3, "duration": duration, "stim_site": site})
    write_rows(next(path.parent.glob("*events.tsv")), rows)
    assert run(tmp_path / "bids", output, "--methods", "ccep") == 0
    found = table(output, "stimconn_events")
    assert found.onset.to_numpy() == pytest.approx(planted_s, abs=1e-3)
    assert found.stim_site.tolist() == sites.tolist()
    if events != "trigger":
        assert found.polarity.tolist() == [1, -1] * 3 + [1] * 6


def test_onsets_without_an_artifact_are_warned_of(tmp_path, output, capsys):
    write_recording(tmp_path / "bids", "01", small_scene(artifact_uv=0))
    assert run(tmp_path / "bids", output, "--methods", "ccep") == 0
    assert "most declared onsets have no artifact" in capsys.readouterr().out


def test_faults_cost_only_the_trials_they_touch(tmp_path, output):
    scene = small_scene()
    data_uv, onsets = samples(scene), np.rint(planted_onsets_s(scene) * 1024).astype(int)
    data_uv[onsets[0] + 100 : onsets[0] + 200] = np.nan
    data_uv[onsets[1] : onsets[1] + 40, 12] = 9000
    write_recording(tmp_path / "bids", "01", scene, chunks=[data_uv[: onsets[-1] - 50]])
    assert run(tmp_path / "bids", output, "--methods", "crp", "--montage", "recorded") == 0
    assert table(output, "stimconn_events").excluded.dropna().to_dict() == dict.fromkeys(
        (0, 11), "signal missing"
    )
    n_trials = table(output, "crp_responses").set_index(["block", "channel"]).n_trials
    assert n_trials[[(1, "R1"), (1, "R2"), (2, "R1")]].tolist() == [4, 5, 5]


def test_bad_channels_by_rule_by_mark_and_by_a_fitted_classifier(tmp_path, output):
    bids, generator = tmp_path / "bids", np.random.default_rng(0)
    for subject in "1234567":
        scene = small_scene(int(subject), spikes_per_min=40)
        data_uv = samples(scene)
        data_uv[:, 3] = 0
        data_uv[:, 7] += 300 * np.sin(2 * np.pi * 50 * np.arange(len(data_uv)) / 1024)
        data_uv[:, 11] = generator.normal(0, 300, len(data_uv))
        path = write_recording(bids, subject, scene, chunks=[data_uv])
        marks = {"1": {}, "2": {"C4": "good", "R1": "bad"}}.get(subject)
        if marks is None:
            marks = {e.name: "good" for e in scene.electrodes} | dict.fromkeys(("H4", "C4"), "bad")
        rows = [
            {"name": e.name, "type": "SEEG", "status": marks.get(e.name, "")}
            for e in scene.electrodes
        ]
        write_rows(next(path.parent.glob("*channels.tsv")), rows)

    def bad(subject):
        return table(output, "stimconn_channels", subject).query("status == 'bad'").name.tolist()

    assert run(bids, output, "--methods", "ccep") == 0
    assert (bad("1"), bad("2")) == (["H4", "A4", "C4"], ["H4", "A4", "R1"])
    assert fit_bad_channels.main([str(output), str(tmp_path / "trees.json")]) == 0
    assert len(json.loads((tmp_path / "trees.json").read_text())["Trees"]) == 30
    (tmp_path / "c.toml").write_text('[bad_channels]\nclassifier = "trees.json"')
    assert run(bids, output, "--participant-label", 1, "--config", tmp_path / "c.toml") == 0
    assert table(output, "stimconn_channels", "1").finding[11] == "bad by the classifier"
