import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from bidsapp.core.stimulation import Site, Stimulation
from bidsapp.preprocessing.filters import band_pass, decimate
from bidsapp.preprocessing.trials.blocks import BlockParameters, group_blocks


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
