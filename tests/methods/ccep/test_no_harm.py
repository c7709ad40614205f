"""Responses that a plain picker reads rightly, and what recorders do to them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from bidsapp.preprocessing.artifacts.tails import fit_tails, tail_bins
from tests.methods.pulses import N_CHANNELS, Block


def share_right(found, latency_ms, size_uv):
    timed = (found.n1_latency_ms - np.ravel(latency_ms)).abs() <= 2
    return (timed & ((found.n1_amplitude_uv / np.ravel(size_uv) - 1).abs() <= 0.2)).mean()


@pytest.mark.parametrize(
    ("gains", "rate"),
    [
        ([1, 1, 0, 1, 1, 0, 1, 1, 0, 1], 0.7),
        ([1, 0] * 5, 0.5),
        ([0, 0, 0, 0.5, 0.8, 1, 1.2, 1.4, 1.6, 1.8], 0.7),
        ([3, 0.6, 0.7, 0.6, 0.8, 2.5, 0.7, 0.6, 0.7, 0.6], 1),
    ],
    ids=["7 of 10", "half", "rising current", "two large trials"],
)
def test_a_response_need_not_follow_every_pulse(gains, rate):
    block = Block(n_trials=10)
    size_uv = block.signs() * block.uniform(400, 800)
    block.data_uv += np.reshape(gains, (-1, 1, 1)) * size_uv * block.bump(25, 5)
    block.data_uv += 100 * block.decay(10)
    found = block.analyse()
    assert found.detected.all() and (found.n_sound_trials == 10).all()
    assert share_right(found, 25, np.mean(gains) * size_uv) >= 0.95
    assert found.response_rate.median() == pytest.approx(rate)


def test_noise_that_hides_single_trials_gives_no_rate():
    block = Block(n_trials=40)
    block.data_uv -= 60 * block.bump(25, 5)
    found = block.analyse()
    assert found.detected.all() and found.response_rate.isna().mean() >= 0.9


def test_habituation_is_spearmans_and_is_not_found_in_steady_responses():
    block = Block(n_trials=20)
    gains = np.ones((20, N_CHANNELS, 1))
    gains[:, :16, 0] = np.geomspace(1, 0.2, 20)[:, None]
    block.data_uv -= 600 * gains * block.bump(25, 5)
    found = block.analyse()
    assert (found.habituation_q[:16] < 0.01).all() and (found.habituation_q[16:] < 0.05).sum() <= 1
    at = np.abs(block.times_ms - 25).argmin()
    sizes_uv = block.data_uv[..., 3012:3068].mean(axis=-1) - block.data_uv[..., at]
    wanted = [stats.spearmanr(own, np.arange(20)).statistic for own in sizes_uv.T]
    assert np.median(np.abs(found.habituation_rho - wanted)) < 0.03


def test_a_slow_wave_is_not_taken_for_a_tail():
    block = Block()
    since_ms = np.maximum(block.times_ms - 12, 0)
    wave = -np.expm1(-since_ms / 15) * np.exp(-since_ms / 150)
    size_uv = block.signs() * block.uniform(400, 800)
    block.data_uv += size_uv * wave
    found = block.analyse()
    assert found.detected.all()
    assert_allclose(found.n1_amplitude_uv, size_uv[:, 0] * wave.max(), rtol=0.2)


def test_a_peak_before_the_window_leaves_its_rebound_as_it_is():
    block = Block(2048)
    wave = block.bump(6, 1.5) - 0.45 * block.bump(20, 5)
    block.data_uv += 800 * wave
    assert share_right(block.analyse(), 20, -360) >= 0.95


def test_what_was_taken_as_tail_is_shown():
    block = Block(2048)
    block.data_uv += 400 * block.decay(15) - 500 * block.bump(30, 4)
    found, kept = block.analyse(), block.analyse(artifact={"remove_tails": False})
    assert found.n1_tail_uv.median() == pytest.approx(400 * np.exp(-2), rel=0.25)
    assert_allclose(found.n1_amplitude_uv + found.n1_tail_uv, kept.n1_amplitude_uv, rtol=0.03)
    assert (kept.n1_tail_uv == 0).all()


@pytest.mark.parametrize("then", ["high-pass", "new reference"])
def test_clipping_is_found_by_its_plateau_and_a_large_response_is_none(then):
    block = Block()
    block.data_uv[:, :8] += 15_000 * block.decay(40)
    block.data_uv[:, 8:16] -= 2500 * block.bump(30, 6) + 2500 * block.bump(180, 50)
    block.data_uv = block.data_uv.clip(-3200, 3200)
    if then == "high-pass":
        block.data_uv = signal.lfilter(*signal.butter(1, 1.0, "high", fs=1024), block.data_uv)
    else:
        block.data_uv -= Block(seed=1, artifact_uv=0).data_uv[:, :1]
    found = block.analyse()
    assert found.excluded[:8].str.contains("saturated").all() and found.excluded[8:].isna().all()
    assert found.detected[8:].tolist() == [True] * 8 + [False] * 16


def test_a_held_amplifier_and_a_relay_belong_to_the_artifact():
    held, relay = Block(2048), Block(2048)
    for block in (held, relay):
        block.data_uv[:, :16] -= 400 * block.bump(28, 4)
    held.data_uv[..., 6144:6162] = held.data_uv[..., 6143, None]
    relay.data_uv += relay.signs() * relay.uniform(500, 2000) * np.roll(relay.decay(2), 18)
    for block in (held, relay):
        found = block.analyse()
        assert (found.blanked_until_ms >= 8.5).all() and not found.detected[16:].any()
        assert share_right(found[:16], 28, -400) >= 0.9


@pytest.mark.parametrize("method", ["ccep", "crp"])
def test_a_transient_that_ends_only_some_channels_artifacts_is_no_response(method):
    block = Block(1024, n_trials=30)
    block.data_uv[:, :12] += (block.uniform(500, 2000) * np.roll(block.decay(2.5), 9))[:12]
    block.data_uv[:, :12, 3074:3082] += 1500 * (-0.9) ** np.arange(8)
    found = block.analyse(method)
    assert found.blanked_until_ms[:12].min() > 8 > found.blanked_until_ms[12:].max()
    assert found.detected.sum() <= 1


@pytest.mark.parametrize("rate_hz", [500, 2048])
@pytest.mark.parametrize(("power", "plateau"), [(1, 0), (2, 0.6)])
def test_a_wave_that_rises_from_the_pulse_is_no_tail(rate_hz, power, plateau):
    block = Block(rate_hz, n_trials=20)
    turns, lasting = block.since_ms / 12, block.decay(250) - block.decay(8)
    wave_uv = -500 * ((turns * np.exp(1 - turns)) ** power + plateau * lasting)
    block.data_uv += wave_uv
    found = block.analyse()
    assert ((found.n1_amplitude_uv / wave_uv.min() - 1).abs() < 0.1).mean() >= 0.9


def test_an_n1_under_a_long_artifact_is_not_given():
    block = Block(2048)
    block.data_uv -= 600 * block.bump(14, 5) - 300 * block.bump(50, 10)
    block.data_uv[..., 6144:6180] = block.data_uv[..., 6143, None]
    found = block.analyse()
    assert found.detected.all()
    assert (found.why_no_n1 == "the artifact may hide it").sum() == found.n1_latency_ms.isna().sum()
    assert found.n1_latency_ms.isna().mean() >= 0.9


@pytest.mark.parametrize("method", ["ccep", "crp"])
def test_mains_that_is_locked_to_the_pulses_is_no_response(method):
    block = Block(2048)
    for harmonic, share in ((1, 1), (3, 0.4), (5, 0.3), (7, 0.2)):
        turns = harmonic * 0.05 * block.times_ms + block.uniform(0, 1)
        block.data_uv += share * block.uniform(30, 150) * np.sin(2 * np.pi * turns)
    assert block.analyse(method).detected.sum() <= 1


def test_the_n2_of_a_triphasic_response_is_the_same_on_any_background():
    block = Block()
    block.data_uv -= 600 * block.bump(25, 5) - 250 * block.bump(85, 20) + 240 * block.bump(210, 40)
    found = block.analyse()
    assert set(found.n2_kind) == {"slow wave"}
    assert_allclose(found.n2_latency_ms, 210, atol=20)
    block.data_uv += 240 * block.bump(210, 40)
    assert set(block.analyse().n2_kind) == {"rebound"}


@pytest.mark.parametrize("method", ["ccep", "crp"])
@pytest.mark.parametrize("montage", ["average", "common"])
def test_a_reference_hands_no_response_to_silent_channels(method, montage):
    block = Block()
    block.data_uv[:, :12] -= 700 * block.bump(30, 6) + 400 * block.bump(150, 40)
    assert block.analyse(method, montage).detected.tolist() == [True] * 12 + [False] * 20


def test_a_sharp_potential_that_jitters_is_no_gamma():
    block = Block(2048, n_trials=20)
    block.data_uv -= 500 * block.bump(15 + block.generator.normal(0, 0.5, (20, 1, 1)), 2.5)
    assert block.analyse("gamma").detected.sum() <= 1


@pytest.mark.parametrize("method", ["gamma", "ccsr"])
def test_an_artifact_that_differs_from_trial_to_trial_is_no_induced_activity(method):
    block = Block(1024, n_trials=20)
    block.data_uv += block.generator.normal(0, 300, (20, N_CHANNELS, 1)) * block.decay(3)
    assert block.analyse(method).detected.sum() <= 1


def test_a_large_n1_on_every_channel_is_no_relay():
    block = Block()
    block.data_uv -= 1000 * block.bump(20, 3) - 400 * block.bump(50, 10)
    assert share_right(block.analyse(), 20, -1000) == 1


def test_a_tail_that_grows_is_no_trend_of_the_response():
    block = Block(n_trials=20)
    block.data_uv -= 300 * block.bump(20, 3)
    block.data_uv += np.linspace(800, 1200, 20)[:, None, None] * block.decay(25)
    assert (block.analyse().habituation_q < 0.05).sum() <= 2


@pytest.mark.parametrize(("rate_hz", "n_covered"), [(800, 5), (3000, 28), (2048, 8)])
def test_a_rising_trace_loses_no_tail_however_its_bins_fall(rate_hz, n_covered):
    bins = tail_bins(rate_hz, rate_hz, (rate_hz - 1, rate_hz + n_covered), 2 * rate_hz)
    since_s = bins.times_s[None] - bins.times_s[bins.first]
    mean_uv = 300 * (since_s >= 0) * (1 + since_s / 0.001) * np.exp(-since_s / 0.01)
    assert not fit_tails(mean_uv, np.ones_like(mean_uv), np.ones(1), bins).any()
