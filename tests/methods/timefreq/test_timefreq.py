import mne
import numpy as np
import pytest
from scipy import signal

from bidsapp.methods.timefreq import wavelets
from tests.methods.pulses import N_CHANNELS, Block


@pytest.mark.parametrize("rate_hz", [500, 2000])
def test_the_transform_is_that_of_mne(rate_hz):
    data_uv = Block(rate_hz, n_trials=2, artifact_uv=0).data_uv[:, :3, 2 * rate_hz :]
    frequencies_hz, times_s = wavelets.frequencies_hz(rate_hz), wavelets.point_times_s(rate_hz)
    theirs = mne.time_frequency.tfr_array_morlet(
        data_uv, rate_hz, frequencies_hz, wavelets.n_cycles(frequencies_hz), zero_mean=True
    )
    ours = wavelets.transforms(data_uv.astype(np.float32), rate_hz, rate_hz)
    inner = (times_s > -0.5) & (times_s < 0.8)
    samples = np.rint((times_s[inner] + 1) * rate_hz).astype(int)
    assert frequencies_hz[-1] == pytest.approx({500: 161.3, 2000: 512}[rate_hz], abs=0.1)
    for own, other in zip(ours, np.moveaxis(theirs, 2, 0), strict=True):
        own, other = own[..., inner].ravel(), other[..., samples].ravel()
        scale = np.vdot(own, other).real / np.vdot(own, own).real
        # A wavelet of three cycles has a hundredth of itself at negative frequencies.
        assert np.linalg.norm(scale * own - other) < 0.02 * np.linalg.norm(other)


def scaled(block, band_hz, window_ms, gain, channels=slice(8)):
    band = signal.butter(4, band_hz, "band", fs=block.rate_hz, output="sos")
    inside = (block.times_ms > window_ms[0]) & (block.times_ms < window_ms[1])
    part_uv = signal.sosfiltfilt(
        band, Block(block.rate_hz, len(block.data_uv), artifact_uv=0).data_uv
    )
    block.data_uv[:, channels] += (gain - 1) * inside * part_uv[:, channels]


@pytest.mark.parametrize(
    ("band_hz", "window_ms", "gain", "column"),
    [((20, 110), (70, 330), 0.5, "gamma_middle_db"), ((8, 45), (200, 1200), 2, "beta_late_db")],
)
def test_a_planted_change_comes_back_in_its_band_and_window(band_hz, window_ms, gain, column):
    block = Block(n_trials=20)
    scaled(block, band_hz, window_ms, gain)
    block.data_uv += 300 * block.bump(25, 5)
    rows = block.analyse("timefreq")
    assert rows.detected[:8].all() and rows.detected[8:].sum() <= 2
    assert rows[column][:8].mean() == pytest.approx(20 * np.log10(gain), abs=0.7)
    assert rows[column][8:].mean() == pytest.approx(0, abs=0.4)


@pytest.mark.parametrize("kind", ["half", "varying", "jitter", "spikes", "ringing", "mains"])
def test_what_is_not_induced_is_not_detected(kind):
    block = Block(n_trials=20, seed=1)
    draw, wave_uv = block.generator, 600 * block.bump(25, 4) - 400 * block.bump(150, 25)
    for number, trial_uv in enumerate(block.data_uv):
        if kind == "half":
            trial_uv += number % 2 * wave_uv
        elif kind == "varying":
            trial_uv += draw.lognormal(0, 0.5, (N_CHANNELS, 1)) * wave_uv
        elif kind == "jitter":
            trial_uv += 600 * block.bump(draw.normal(25, 0.5), 4)
        elif kind == "spikes":
            trial_uv += 500 * block.bump(block.uniform(-3000, 3000), 8)
        elif kind == "mains":
            turns = 2 * np.pi * 49.9 * block.times_ms / 1000 + draw.uniform(0, 7)
            trial_uv += 300 * np.sin(turns) + 60 * np.sin(3 * turns)
    if kind == "ringing":
        block.add_ringing()
        block.add_two_decays()
    assert block.analyse("timefreq").detected.sum() <= 1


def test_locking_is_zero_by_chance_and_near_one_for_an_evoked_rhythm():
    block = Block(n_trials=10)
    for hz in (5, 7, 10, 15, 21, 27):
        block.data_uv[:, :4] += 200 * block.after * np.sin(2 * np.pi * hz * block.times_ms / 1000)
    locking = block.analyse("timefreq").late_locking
    assert locking[:4].min() > 0.9
    assert locking[4:].mean() == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("montage", ["recorded", "common"])
def test_a_strong_burst_of_random_phase_is_found_where_it_is(montage):
    block = Block(n_trials=20)
    phases = block.generator.uniform(0, 7, (20, 3, 1))
    block.data_uv[:, :3] += 200 * block.bump(50, 15) * np.sin(0.75 * block.times_ms + phases)
    rows = block.analyse("timefreq", montage)
    assert rows.detected[:3].all() and rows.detected[3:].sum() <= 1
    assert rows.ripple_early_db[:3].min() > 8
