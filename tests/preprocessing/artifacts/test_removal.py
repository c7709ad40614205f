import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from bidsapp.core.notes import Notes
from bidsapp.preprocessing.artifacts.fill import splice
from bidsapp.preprocessing.artifacts.parameters import ArtifactParameters
from bidsapp.preprocessing.artifacts.removal import clean_trials
from bidsapp.preprocessing.timing.transients import PulseParameters
from bidsapp.preprocessing.trials.alignment import artifact_offsets
from bidsapp.preprocessing.trials.windows import free_window
from bidsapp.simulate.waves import artifact_wave
from tests.methods.pulses import Block
from tests.running import as_trials


def cleaned(block, notes=None, polarity=None, **settings):
    trials = as_trials(block.data_uv, block.rate_hz, 3 * block.rate_hz, polarity=polarity)
    return clean_trials(trials, 1.0, "biphasic", ArtifactParameters(**settings), notes or Notes())


@pytest.mark.parametrize("biphasic", [True, False])
@pytest.mark.parametrize("method", ["interpolate", "splice", "rc"])
def test_the_artifact_goes_and_a_response_at_10_ms_stays(method, biphasic):
    generator = np.random.default_rng(0)
    times_ms = (np.arange(800) - 400) / 2.048
    truth = generator.normal(0, 3, (10, 4, 800))
    truth[:, 0] -= 200 * np.exp(-0.5 * ((times_ms - 10) / 2) ** 2)
    data = truth.copy()
    for trial in data:
        trial[:, 400:] += 3000 * artifact_wave(2048, 1, biphasic, 0.0005, generator.random(), 400)
    waveform = "biphasic" if biphasic else "monophasic"
    found = clean_trials(
        as_trials(data, 2048, 400), 1.0, waveform, ArtifactParameters(method=method), Notes()
    )
    assert found.data_uv[:, 0, 420].mean() == pytest.approx(-200, rel=0.05)
    assert np.std((found.data_uv - truth)[:, 1:]) < 0.15 * np.std(data - truth)


@pytest.mark.parametrize("artifact_uv", [0, 2000])
def test_the_extent_does_not_grow_with_the_number_of_trials(artifact_uv):
    for n_trials in (10, 60):
        stops_s = cleaned(Block(2048, n_trials, artifact_uv=artifact_uv)).artifacts.stop_s
        assert stops_s.max() <= 0.0025


def test_each_channel_has_its_own_extent_and_one_with_no_end_is_left_out():
    block, notes = Block(2048), Notes()
    for channel, constant_ms in ((0, 3), (1, 40)):
        burst_uv = block.generator.normal(0, 1500, block.data_uv[:, 0].shape)
        block.data_uv[:, channel] += burst_uv * block.decay(constant_ms)
    found = cleaned(block, notes)
    assert 0.008 < found.artifacts.stop_s[0] < 0.025
    assert found.artifacts.stop_s[2:].max() <= 0.0025
    assert np.flatnonzero(~found.valid.any(axis=0)).tolist() == [1]
    assert any("A2 are left out: the artifact lasts" in note.text for note in notes)


@pytest.mark.parametrize("rate_hz", [512, 2048])
def test_ringing_goes_and_nothing_is_planted_after_it(rate_hz):
    block = Block(rate_hz)
    truth_uv = block.data_uv.copy()
    block.add_ringing()
    found = cleaned(block, remove_tails=False)
    known = block.times_ms > 1000 * found.artifacts.stop_s[:, None] + 1e-6
    errors_uv = (found.data_uv - truth_uv).std(axis=0) * known
    assert errors_uv[:, block.times_ms > 35].max() < 3
    # Ringing is left where it harms the average less than a gap would.
    assert np.median((np.abs((found.data_uv - truth_uv).mean(axis=0)) * known).max(axis=1)) < 30


def test_opposite_polarities_tell_a_tail_from_a_wave_of_the_same_shape():
    block, polarity = Block(), np.repeat([1, -1], 6)
    block.data_uv -= 300 * block.bump(14, 3)
    truth_uv = block.data_uv.copy()
    block.data_uv += polarity[:, None, None] * 600 * block.decay(25)
    errors_uv = (cleaned(block, polarity=polarity).data_uv - truth_uv)[:6].mean(axis=0)
    assert np.median(np.abs(errors_uv[:, (block.times_ms > 8) & (block.times_ms < 40)])) < 20


def test_the_splice_leaves_no_bump_in_the_gamma_band():
    data_uv = Block(2048, 30, artifact_uv=0).data_uv[..., 5000:7000].astype(np.float32)
    data_uv += 300 * np.sin(np.arange(2000) / 30 + np.arange(30)[:, None, None])
    data_uv[..., 1000:1014] = 5000
    splice(data_uv, 1000, 1014)
    band = signal.butter(4, (70, 170), "bandpass", fs=2048, output="sos")
    envelope_uv = np.abs(signal.hilbert(signal.sosfiltfilt(band, data_uv))).mean(axis=(0, 1))
    assert_allclose(envelope_uv[960:1060], envelope_uv[400:800].mean(), rtol=0.15)


def test_pulses_are_aligned_to_a_fraction_of_a_sample():
    generator = np.random.default_rng(0)
    late = generator.random(20)
    around_uv = generator.normal(0, 5, (20, 8, 141)).astype(np.float32)
    for trial_uv, fraction in zip(around_uv, late, strict=True):
        pulse = np.exp(-0.5 * ((np.arange(141) - 71 - fraction) / 0.8) ** 2)
        trial_uv += np.linspace(500, 3000, 8)[:, None] * pulse
    offsets = artifact_offsets(around_uv, np.zeros(20), 512, PulseParameters())
    assert np.std(offsets - late) < 0.5 * np.std(late)


def test_trials_end_before_the_next_pulse_and_a_crowded_one_is_left_out():
    gaps_s = np.array([np.inf, 1, 1, 1, 0.2, 1, 1, 1, 1, np.inf])
    window = free_window(gaps_s[:-1], gaps_s[1:], (0.4, 0.8))
    assert np.flatnonzero(window.crowded).tolist() == [3, 4]
    assert 0.95 < window.after_s < 1
    assert 0.4 < window.before_s < 1


def test_ringing_before_the_pulse_moves_no_onset():
    late = np.random.default_rng(0).uniform(-0.5, 0.5, 20)
    apart = np.arange(141) - 70.5 - late[:, None, None]
    ringing = np.cos(2.4 * apart) * np.exp(-np.abs(apart) / 3)
    noise_uv = np.random.default_rng(1).normal(0, 5, (20, 8, 141))
    around_uv = (noise_uv + np.linspace(500, 3000, 8)[:, None] * ringing).astype(np.float32)
    assert_allclose(artifact_offsets(around_uv, late, 512, PulseParameters()), late)
