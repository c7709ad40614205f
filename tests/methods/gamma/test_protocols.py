"""Induced gamma under the protocols and references that fooled it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from bidsapp.preprocessing.trials.polarity import pulse_polarity, reach
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.scene import Response
from bidsapp.simulate.waves import artifact_wave
from tests.methods.protocols import real_seeg_uv
from tests.running import run, table


@pytest.fixture(scope="module")
def real_uv(public_data):
    return signal.resample_poly(real_seeg_uv(public_data)[:24], 2048, 1000, axis=1).T


def write(bids, real_uv, response, n_pulses=24, period_s=1.5, **changes):
    """Gives the contacts with the response: the last of each three."""
    scene = random_scene(
        0, 3, 1, n_pulses, period_s, rate_hz=2048, noise_uv=5, background_uv=real_uv
    )
    planted = {electrode.name for electrode in scene.electrodes[2::3]}
    series = replace(scene.series[0], responses=dict.fromkeys(planted, response), **changes)
    write_recording(bids, "01", replace(scene, series=[series], biphasic=not changes))
    return planted


def assert_right(rows, planted):
    rows = rows[rows.excluded.isna()]
    assert rows.detected.notna().all()
    assert rows.detected[rows.channel.isin(planted)].mean() >= 0.9
    assert rows.detected[~rows.channel.isin(planted)].mean() <= 0.05


@pytest.mark.parametrize("recorder", ["gentle", "steep", "linear_phase"])
@pytest.mark.parametrize("is_mixed", [True, False])
def test_each_pulse_shows_its_own_polarity(recorder, is_mixed):
    generator, half = np.random.default_rng(0), reach(1024)
    signs = np.append(1, generator.choice([-1, 1], 19) if is_mixed else np.ones(19))
    waves = [
        artifact_wave(1024, 2, True, 0.002, half + late, 2 * half + 1, recorder)
        for late in generator.uniform(-0.5, 0.5, 20)
    ]
    around_uv = (signs[:, None] * waves)[:, None] * generator.uniform(-2000, 2000, (12, 1))
    around_uv += generator.normal(0, 5, around_uv.shape)
    assert pulse_polarity(around_uv, 1024, np.arange(20)).tolist() == signs.tolist()


def test_a_bad_row_and_a_lost_one_leave_the_polarity_known(tmp_path, output, real_uv):
    planted = write(tmp_path / "bids", real_uv, Response(0, 20, 40), alternating=True)
    (events,) = tmp_path.rglob("*events.tsv")
    rows = pd.read_csv(events, sep="\t")
    rows.assign(status=np.where(rows.index == 5, "bad", "good")).drop(12).to_csv(
        events, sep="\t", index=False
    )
    assert run(tmp_path / "bids", output, "--methods", "gamma") == 0
    used = table(output, "stimconn_events").query("excluded.isna()")
    assert used.polarity.tolist() == [(-1) ** n for n in range(24) if n not in (5, 12)]
    assert_right(table(output, "gamma_responses"), planted)


def test_two_pulses_a_second_get_a_calibrated_verdict(tmp_path, output, real_uv):
    planted = write(tmp_path / "bids", real_uv, Response(0, 20, 30), 60, 0.5)
    assert run(tmp_path / "bids", output, "--methods", "gamma") == 0
    assert_right(table(output, "gamma_responses"), planted)


@pytest.mark.parametrize(
    ("method", "response"), [("gamma", Response(0, 20, 200)), ("ccsr", Response(-800, 25))]
)
def test_no_reference_hands_its_responses_to_silent_contacts(
    tmp_path, output, real_uv, method, response
):
    planted = write(tmp_path / "bids", real_uv, response)
    montages = "common", "average", "laplacian", *["bipolar"] * (method == "ccsr")
    assert run(tmp_path / "bids", output, "--methods", method, "--montage", *montages) == 0
    for _, rows in table(output, f"{method}_responses").groupby("montage"):
        assert_right(rows, planted)
        lacking = rows.excluded.isna() & rows.significant.isna()
        assert rows.why_no_verdict.notna().tolist() == lacking.tolist()
