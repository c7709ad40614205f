"""The numbers that people publish, from files to tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bidsapp.api import load_results
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.clinic import PROTOCOLS, clinic_scene, planted_peak
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.scene import Response
from tests.running import run, small_scene, table

RECORDED = "--montage", "recorded"


@pytest.mark.parametrize("name", ["monophasic", "fast", "fast ringing"])
def test_clinical_protocols_give_the_planted_n1(name, tmp_path, output):
    scene = clinic_scene(PROTOCOLS[name], 104, n_leads=3, n_sites=3)
    write_recording(tmp_path / "bids", "01", scene)
    assert run(tmp_path / "bids", output, *RECORDED, "--methods", "ccep", "crp") == 0
    planted = [
        ("-".join(series.site), contact, *planted_peak(response, response.latency_ms))
        for series in scene.series
        for contact, response in series.responses.items()
    ]
    truth = pd.DataFrame(planted, columns=["stim_site", "channel", "true_ms", "true_uv"])
    rows = table(output, "ccep_responses").dropna(subset="detected").merge(truth, how="left")
    large = rows[rows.true_uv.abs() > 150]
    assert ((large.n1_latency_ms - large.true_ms).abs() <= 2).mean() >= 0.9
    # At 512 Hz a wave may follow a tail's first sample, and then the tail stays in.
    least = 0.8 if scene.rate_hz == 512 else 0.9
    assert ((large.n1_amplitude_uv / large.true_uv - 1).abs() <= 0.2).mean() >= least
    assert rows[rows.detected].true_ms.isna().mean() <= 0.06
    assert rows[rows.significant].true_ms.isna().mean() <= 1 / 3
    crp = table(output, "crp_responses").dropna(subset="detected").merge(truth, how="left")
    assert crp[crp.true_ms.isna()].detected.mean() <= 0.05


def test_single_trials_and_shapes_agree_with_the_responses(bids, output):
    assert run(bids, output, "--methods", "ccep", "crp") == 0
    keys = ["block", "channel"]
    responses = table(output, "ccep_responses").dropna(subset="n1_amplitude_uv").set_index(keys)
    means_uv = table(output, "ccep_trials").query("averaged").groupby(keys).n1_amplitude_uv.mean()
    assert len(responses) >= 4
    np.testing.assert_allclose(means_uv[responses.index], responses.n1_amplitude_uv, rtol=1e-3)
    fits = (
        table(output, "crp_responses").dropna(subset="detected").query("detected").set_index(keys)
    )
    weights_uv = table(output, "crp_trials").groupby(keys).weight_uv.mean()
    np.testing.assert_allclose(weights_uv[fits.index], fits.amplitude_uv, rtol=1e-3)
    ends_ms = table(output, "crp_shapes").groupby(keys).time_ms.max()
    np.testing.assert_allclose(ends_ms[fits.index], fits.duration_ms, atol=5)
    assert fits.duration_ms.between(fits.duration_low_ms, fits.duration_high_ms).all()


def test_onsets_stay_where_a_lab_has_removed_the_artifact(tmp_path, output):
    scene = small_scene(artifact_uv=0, rate_hz=2048)
    sharp = {electrode.name: Response(-900, 12) for electrode in scene.electrodes[4::2]}
    scene = replace(scene, series=[replace(series, responses=sharp) for series in scene.series])
    write_recording(tmp_path / "bids", "01", scene)
    assert run(tmp_path / "bids", output, *RECORDED, "--methods", "ccep") == 0
    assert table(output, "ccep_responses").n1_latency_ms.median() == pytest.approx(12, abs=0.5)


def test_a_long_block_gets_sham_verdicts_where_there_is_rest(tmp_path, output):
    scene = random_scene(0, 1, 1, 60, 1.0, rate_hz=512)
    (series,) = scene.series
    late = replace(series, onsets_s=[onset_s + 70 for onset_s in series.onsets_s])
    write_recording(tmp_path / "bids", "01", replace(scene, series=[late]))
    assert run(tmp_path / "bids", output, "--methods", "ccep") == 0
    judged = table(output, "ccep_responses").dropna(subset="significant")
    assert table(output, "ccep_shams").channel.tolist() == judged.channel.tolist()


def test_real_first_peaks_are_where_a_reader_puts_them(prepared_data, output):
    bids = prepared_data / "recordings" / "seeg-single-channel"
    flags = "--participant-label", "01", "02", "03", "--methods", "ccep"
    assert run(bids, output, *RECORDED, *flags) == 0
    found = load_results(output).responses("ccep").dropna(subset="detected")
    assert found.n1_latency_ms.tolist() == pytest.approx([22.5, 17, 15.5], abs=1)
    assert found.n2_latency_ms.tolist() == pytest.approx([127, 107, 138], abs=8)
