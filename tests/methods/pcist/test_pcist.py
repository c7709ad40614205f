import numpy as np
import pytest
from scipy.io import loadmat

from bidsapp.methods.pcist.analysis import _plus_minus
from bidsapp.methods.pcist.index import complexity, transitions
from bidsapp.methods.pcist.parameters import PcistParameters


@pytest.mark.parametrize(
    ("patient", "expected"), [(1, (46.42, 7.02, 63.62)), (3, (53.36, 26.79, 41.41))]
)
def test_real_averages_give_the_values_of_the_authors_code(public_data, patient, expected):
    path = public_data / "recordings" / "averaged-montages" / f"Pt{patient}_ccep.mat"
    if not path.exists():
        pytest.skip("the real averages are not there")
    sites = loadmat(path, squeeze_me=True, struct_as_record=False)["ccep"]
    means_uv = [site.mean for site in sites if np.ndim(site.mean) == 2][:3]
    times_ms, parameters = (np.arange(257) - 128) / 0.256, PcistParameters(stop_ms=450)
    found = [complexity(of[of.any(axis=1)], times_ms, parameters).index for of in means_uv]
    assert found == pytest.approx(expected, rel=0.002)


def test_transitions_are_those_of_the_recurrence_matrices():
    values, levels = np.random.default_rng(0).normal(size=60).cumsum(), np.linspace(0, 9, 12)
    near = np.abs(values[:, None] - values) <= levels[:, None, None]
    expected = (near[..., 1:] != near[..., :-1]).sum(axis=(1, 2)) / 60**2
    assert transitions(values, levels) == pytest.approx(expected)


def test_a_flat_average_has_no_complexity():
    assert complexity(np.zeros((4, 900)), np.arange(-280.0, 620), PcistParameters()).index == 0


def test_the_noise_has_no_response_of_either_polarity_and_the_means_variance():
    valid, polarity = np.random.default_rng(0).random((11, 6)) < 0.85, np.repeat([1, -1], [6, 5])
    weights = _plus_minus(valid, polarity)
    assert weights[:6].sum(axis=0) == pytest.approx(0) and weights.sum(axis=0) == pytest.approx(0)
    assert np.square(weights).sum(axis=0) == pytest.approx(1 / valid.sum(axis=0))
    assert not weights[~valid].any()
