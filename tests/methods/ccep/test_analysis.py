import mne
import numpy as np
import pytest
from scipy import signal

from bidsapp.api import analyse_epochs
from bidsapp.core.arrays import between
from bidsapp.core.notes import Notes
from bidsapp.methods.ccep.averaging import robust_average, sham_largest_z, z_score
from bidsapp.methods.ccep.features import first_component
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.statistics.calibration import Evidence, response_p_values
from bidsapp.methods.statistics.verdicts import q_values
from tests.running import as_trials

TIMES_S = np.arange(-64, 96) / 256


def noise(seed, *shape):
    white = np.random.default_rng(seed).normal(0, 10, (*shape[:-1], shape[-1] + 100))
    return signal.lfilter([1], [1, -0.93], white)[..., 100:].astype(np.float32)


def p_values(added_uv, with_rest, tail_uv=0):
    trials_uv = (noise(1, 10, 400, TIMES_S.size) + added_uv).astype(np.float32)
    rest_uv = list(noise(2, 10, 400, 640)) if with_rest else []
    valid, none = np.ones((10, 400), bool), np.zeros(400)
    evidence = Evidence(trials_uv, valid, TIMES_S, rest_uv, 256, 50, none, none + tail_uv)
    return response_p_values(evidence, 0.008, 0.2, Notes())


@pytest.mark.parametrize(
    ("dip", "duration_ms"), [([4.5] * 4, 9), ([4.5] * 5, 3), ([4.5, 3.9], 3), ([-6], 3)]
)
def test_only_brief_shallow_dips_are_bridged(dip, duration_ms):
    z = -np.array([[0, 1, 6, 8, 6, *dip, 9, 7, 0, 0]], float)
    found = {name: value[0] for name, value in first_component(z, 1000, 5, 4, 5).items()}
    assert (found["onset_latency_ms"], found["peak_latency_ms"], found["amplitude_z"]) == (2, 3, 8)
    assert found["duration_ms"] == duration_ms
    assert found["integral_z_ms"] == -z[0, 2 : 2 + duration_ms].sum()


def test_a_spiking_trial_is_left_out_of_the_average():
    times_s = np.arange(-512, 512) / 512
    data_uv = np.tile(100 * np.sin(2 * np.pi * 10 * times_s), (8, 1, 1))
    data_uv[3, 0, 540:560] += 3000
    average = robust_average(as_trials(data_uv, 512, 512), CcepParameters())
    assert average.n_trials.tolist() == [7]
    assert np.ptp(average.mean_uv[0, 512:640]) == pytest.approx(200, rel=0.01)


def test_shams_fire_as_often_as_the_rule_does_on_noise():
    parameters = CcepParameters(z_threshold=3)
    trials = as_trials(noise(3, 10, 300, 512), 256, 256, rest_uv=tuple(noise(4, 10, 300, 700)))
    z = z_score(robust_average(trials, parameters), between(trials.times_s, -200, -10))
    real = (np.abs(z[:, between(trials.times_s, 0, 200)]).max(axis=1) >= 3).mean()
    assert (sham_largest_z(trials, parameters) >= parameters.z_threshold).mean() == pytest.approx(
        real, abs=0.08
    )


@pytest.mark.parametrize("with_rest", [True, False])
@pytest.mark.parametrize(
    "nuisance_uv",
    [
        0,
        200 * (TIMES_S > 0),
        100 * np.sin(2 * np.pi * 50 * TIMES_S),
        200 * TIMES_S,
        np.eye(10)[0, :, None, None] * 900 * np.exp(-(((TIMES_S - 0.05) / 0.01) ** 2)),
    ],
    ids=["nothing", "offset", "mains", "drift", "spike"],
)
def test_the_calibrated_test_holds_its_level(nuisance_uv, with_rest):
    assert (p_values(nuisance_uv, with_rest) < 0.05).mean() <= 0.07


@pytest.mark.parametrize("with_rest", [True, False])
def test_a_tail_that_was_seen_is_no_response(with_rest):
    tail_uv = 2000 * (TIMES_S > 0) * np.exp(-np.abs(TIMES_S) / 0.017)
    assert (p_values(tail_uv, with_rest, tail_uv.max()) < 0.05).mean() <= 0.07


@pytest.mark.parametrize("with_rest", [True, False])
def test_the_calibrated_test_finds_a_modest_response(with_rest):
    found = p_values(-70 * np.exp(-0.5 * ((TIMES_S - 0.035) / 0.008) ** 2), with_rest)
    assert (q_values(found) < 0.05).mean() > 0.9


def test_q_values_are_benjamini_hochberg_over_the_channels_tested():
    found = q_values([0.04, np.nan, 0.01, 0.9, 0.03])
    assert found == pytest.approx([0.16 / 3, np.nan, 0.04, 0.9, 0.16 / 3], nan_ok=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["ccep", "crp"])
def test_methods_run_on_mne_epochs(method):
    times_s = np.arange(-1536, 640) / 512
    data_uv = noise(5, 10, 4, times_s.size)
    data_uv[:, 2] -= 400 * np.exp(-0.5 * ((times_s - 0.05) / 0.012) ** 2)
    info = mne.create_info(["A1", "A2", "B1", "B2"], 512, "seeg")
    epochs = mne.EpochsArray(data_uv * 1e-6, info, tmin=-3, verbose="error")
    found = analyse_epochs(epochs, ("A1", "A2"), method, "recorded").set_index("channel")
    assert found.detected.dropna().to_dict() == {"B1": True, "B2": False}
    assert found.excluded["A1"] == "stimulated contact"
