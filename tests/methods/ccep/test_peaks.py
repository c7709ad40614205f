import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from bidsapp.methods.ccep.humps import find_humps
from tests.methods.pulses import N_CHANNELS, Block


@pytest.mark.parametrize("rate_hz", [512, 2048])
@pytest.mark.parametrize("artifact", [None, "add_two_decays", "add_power_law", "add_ringing"])
def test_the_n1_is_the_first_peak_though_a_later_wave_is_larger(artifact, rate_hz):
    block = Block(rate_hz, n_trials=20)
    latency_ms = np.geomspace(14, 60, N_CHANNELS)[:, None]
    size_uv = block.signs() * block.uniform(250, 600)
    block.data_uv += size_uv * (
        block.bump(latency_ms, 0.18 * latency_ms) + 1.4 * block.bump(240, 40)
    )
    if artifact:
        getattr(block, artifact)()
    found = block.analyse()
    assert (np.abs(found.n1_latency_ms - latency_ms[:, 0]) <= 2).mean() >= 0.93
    assert (np.abs(found.n1_amplitude_uv / size_uv[:, 0] - 1) <= 0.2).mean() >= 0.9
    assert_allclose(found.n2_latency_ms, 240, atol=12)
    assert_allclose(found.n2_amplitude_uv, 1.4 * size_uv[:, 0], rtol=0.2)


def test_onset_and_rms_match_their_closed_forms():
    block = Block()
    block.data_uv -= 2000 * block.bump(40, 8)
    found = block.analyse().median(numeric_only=True)
    low_ms, high_ms = 40 - 8 * np.sqrt(-2 * np.log([0.25, 0.75]))
    assert found.n1_onset_ms == pytest.approx(low_ms - (high_ms - low_ms) / 2, abs=0.5)
    assert found.early_rms_uv == pytest.approx(2000 * np.sqrt(8 * np.sqrt(np.pi) / 92), rel=0.02)
    assert found.late_rms_uv < 25


def test_a_late_response_has_no_n1_and_no_response_has_no_peak():
    block = Block()
    block.data_uv[:, :16] += 400 * block.bump(170, 25)
    found = block.analyse()
    assert found.detected[:16].all()
    assert found.n1_latency_ms[:16].isna().mean() >= 0.8
    assert_allclose(found.n2_latency_ms[:16], 170, atol=8)
    assert found.loc[~found.detected, ["n1_latency_ms", "n2_latency_ms"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("settings", "latency_ms"),
    [({}, 18), ({"peak_sign": "negative"}, 45), ({"n1_start_ms": 30}, 45)],
)
def test_the_sign_and_the_window_are_settings(settings, latency_ms):
    block = Block()
    block.data_uv += 300 * block.bump(18, 3) - 400 * block.bump(45, 7)
    assert_allclose(block.analyse(ccep=settings).n1_latency_ms, latency_ms, atol=1.5)


@pytest.mark.parametrize("jitter_ms", [0, 1.5])
def test_the_standard_error_is_the_spread_between_repeats(jitter_ms):
    found = []
    for seed in range(3):
        block = Block(seed=seed)
        shifts_ms = block.generator.normal(0, jitter_ms, (12, N_CHANNELS, 1))
        block.data_uv -= 250 * block.bump(35 + shifts_ms, 7)
        found.append(block.analyse()[["n1_latency_ms", "n1_latency_se_ms"]].to_numpy())
    latencies_ms, errors_ms = np.concatenate(found).T
    assert np.sqrt(np.mean(errors_ms**2)) == pytest.approx(latencies_ms.std(), rel=0.25)


def test_the_papers_columns_describe_no_side_lobe_of_the_filter():
    block = Block()
    block.data_uv -= 1500 * block.bump(25, 5)
    found = block.analyse()
    assert_allclose(found.peak_latency_ms, 25, atol=1.5)
    assert (found.amplitude_uv < -900).all()
    assert (found.onset_latency_ms > found.blanked_until_ms).all()


@pytest.mark.parametrize("rate_hz", [512, 2048])
@pytest.mark.parametrize("artifact", ["add_two_decays", "add_power_law", "add_ringing"])
def test_an_artifact_alone_is_no_response(artifact, rate_hz):
    block = Block(rate_hz)
    getattr(block, artifact)()
    for method in ("ccep", "crp", "gamma", "ccsr"):
        assert block.analyse(method).detected.sum() <= 1, method


def test_the_published_rule_is_applied_after_tails_are_taken_out():
    block = Block(512, n_trials=30)
    block.add_two_decays()
    assert block.analyse().significant.mean() <= 0.2
    assert block.analyse(artifact={"remove_tails": False}).significant.mean() >= 0.8


def test_gamma_onsets_are_the_planted_ones():
    block = Block(2048)
    onsets_ms = block.uniform(15, 55)
    phases = block.generator.uniform(0, 2 * np.pi, (12, N_CHANNELS, 1))
    envelope = np.interp(block.times_ms - onsets_ms, [0, 5, 45, 50], [0, 1, 1, 0])
    block.data_uv += 40 * envelope * np.sin(2 * np.pi * 0.12 * block.times_ms + phases)
    block.add_ringing()
    assert_allclose(block.analyse("gamma").onset_latency_ms, onsets_ms[:, 0], atol=10)


def test_humps_are_those_of_scipy():
    traces = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=(200, 300)), 3)
    for trace in traces:
        at, found = signal.find_peaks(trace, height=0.1, prominence=0.2, width=0)
        keys = ("peak_heights", "prominences", "left_ips", "right_ips")
        wanted = np.column_stack([at, *(found[key] for key in keys)])
        np.testing.assert_allclose(list(find_humps(trace, 0.1, 0.2)), wanted)
