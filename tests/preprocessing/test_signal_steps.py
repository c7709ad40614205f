import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Site, Stimulation
from bidsapp.preprocessing.artifacts.fill import splice
from bidsapp.preprocessing.artifacts.removal import ArtifactParameters, clean_trials
from bidsapp.preprocessing.blocks import BlockParameters, group_blocks
from bidsapp.preprocessing.filters import band_pass, decimate
from bidsapp.simulate.waves import artifact_wave
from tests.running import as_trials


def test_band_pass_is_butterworth_forward_and_backward():
    data = np.random.default_rng(0).normal(size=(2, 6001)).astype(np.float32)
    sections = np.vstack(
        [
            signal.butter(2, 1, "high", fs=512, output="sos"),
            signal.butter(4, 45, fs=512, output="sos"),
        ]
    )
    expected = signal.sosfiltfilt(sections, data)
    assert_allclose(
        band_pass(data, 512, (1, 45), (2, 4))[:, 1500:-1500], expected[:, 1500:-1500], atol=1e-4
    )


@pytest.mark.parametrize("factor", [1, 2, 3, 4, 9])
def test_decimation_shifts_nothing_in_time(factor):
    bins, anchor = decimate(np.arange(200, dtype=np.float32)[None] - 77, factor, 77)
    assert_allclose(bins[0], factor * (np.arange(bins.shape[1]) - anchor), atol=1e-4)


def test_splice_cross_fades_the_reversed_neighbours():
    data = np.array([1, 2, 3, 99, 99, 99, 7, 10, 9], np.float32)
    splice(data, 3, 6)
    assert data[3:6].tolist() == [3, 6, 7]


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
    cleaned = clean_trials(
        as_trials(data, 2048, 400), 1.0, waveform, ArtifactParameters(method=method), Notes()
    )
    assert cleaned.data_uv[:, 0, 420].mean() == pytest.approx(-200, rel=0.05)
    assert np.std((cleaned.data_uv - truth)[:, 1:]) < 0.15 * np.std(data - truth)


@pytest.mark.parametrize(
    ("sites", "pause_s", "sizes"),
    [
        ("AAAAABBBBBAAAAA", 0, [5, 5, 5]),
        ("AAAAABBBBBAAAA", 0, [9, 5]),
        ("ABABABABABAB", 0, [6, 6]),
        ("AAAAAAAAAA", 120, [5, 5]),
        ("AAAAAAAAAA", 60, [10]),
    ],
)
def test_blocks_split_only_into_whole_repeats(sites, pause_s, sizes):
    pulses = [
        Stimulation(n + pause_s * (n >= 5), "pulse", Site((f"{lead}1", f"{lead}2")), (-1) ** n)
        for n, lead in enumerate(sites)
    ]
    assert [len(block.stimulations) for block in group_blocks(pulses, BlockParameters())] == sizes
