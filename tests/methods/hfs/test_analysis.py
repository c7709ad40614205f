import numpy as np
import pytest

from bidsapp.core.notes import Notes
from bidsapp.core.signals import Train
from bidsapp.core.stimulation import Stimulation
from bidsapp.inputs.effects.classes import effect_classes
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.methods.hfs.timing import measure_rhythm
from bidsapp.simulate.trains import Burst
from tests.methods.protocols import CASES, real_seeg_uv, run_case
from tests.methods.trains import measure, planted

F0_HZ = 48000 / 1111


def noise_uv(rate_hz, n_channels=80):
    return np.random.default_rng(0).normal(0, 5, (n_channels, 9 * rate_hz))


def test_figure_3_of_the_paper():
    rows = []
    for width in np.linspace(0.1, 0.5, 5):
        for latency in np.linspace(0.3, 0.8, 5):
            artifact, response = Burst(3.0, jitter_s=0).waves(
                9 * 2048, 2048, latency / F0_HZ, width / F0_HZ
            )
            rows.append(1000 * artifact + 100 * response)
    found = measure(np.array(rows), 2048)
    by_comb, in_time = (found[name].to_numpy().reshape(5, 5) for name in ("rms_uv", "tda_uv"))
    assert (np.ptp(by_comb, axis=1) < 0.03 * by_comb.mean(axis=1)).all()
    assert (in_time < by_comb).all()


@pytest.mark.parametrize(
    ("rate_hz", "settings"),
    [
        (1024, {}),
        (4096, {}),
        (1024, {"frequency_hz": 50.0, "jitter_s": 0}),
        (2048, {"frequency_hz": 50.0}),
    ],
)
def test_a_response_under_a_hundredfold_artifact(rate_hz, settings):
    mains_uv = 8 * np.sin(2 * np.pi * 50 * np.arange(9 * rate_hz) / rate_hz)
    data_uv, rms_uv = planted(noise_uv(rate_hz), rate_hz, **settings)
    data_uv[1::2] += mains_uv
    found = measure(data_uv, rate_hz)
    assert found.frequency_hz[0] == pytest.approx(
        1.0002 * settings.get("frequency_hz", F0_HZ), abs=0.005
    )
    assert found.rms_uv[::2].to_numpy() == pytest.approx(rms_uv, rel=0.1)
    assert found.detected[::2].all() and found.significant[::2].all()
    assert found.plv[::2].min() > 0.95
    assert found.baseline_rms_uv[::2].max() < 2
    assert found.detected[1::2].mean() <= 0.05


def test_jitter_fools_the_published_rule_but_not_the_calibrated_test():
    found = measure(planted(noise_uv(2048), 2048, jitter_s=3e-4)[0], 2048)
    assert found.significant[1::2].mean() > 0.5
    assert found.detected[::2].all() and found.detected[1::2].mean() <= 0.05


def test_lopsided_clipping_is_no_response():
    data_uv, _ = planted(noise_uv(2048), 2048)
    assert measure(data_uv[1::2].clip(-3000, 1500), 2048).detected.mean() <= 0.05


def test_on_a_real_background(public_data):
    signal = open_signal(public_data / "recordings/unstimulated/sample_seeg.edf", {}, None, Notes())
    names = [name for name in signal.channel_names if not name.startswith(("DC", "EKG"))]
    data_uv, rms_uv = planted(signal.read(0, 9000, names), 1000)
    signal.close()
    found = measure(data_uv, 1000, 43.2)
    assert found.rms_uv[::2].median() == pytest.approx(rms_uv, rel=0.1)
    assert found.detected[1::2].mean() <= 0.05


@pytest.fixture(scope="module")
def real_uv(public_data):
    return real_seeg_uv(public_data)


@pytest.mark.parametrize("case", CASES)
def test_clinical_trains_on_real_background(real_uv, case):
    rate_hz, settings = CASES[case]
    found = run_case(real_uv, rate_hz, seed=4, **settings)
    assert found.frequency_hz[0] == pytest.approx(settings.get("frequency_hz", F0_HZ), rel=0.02)
    assert found.detected[::2].fillna(False).mean() >= 0.9
    assert found.detected[1::2].mean() <= 0.05
    lacking = found.significant.isna() | found.detected.isna()
    assert found.why_no_verdict.notna().tolist() == lacking.tolist()


@pytest.mark.parametrize("alternating", [True, False])
def test_no_alias_overrules_130_hz(alternating):
    settings = {"frequency_hz": 130.0, "recorder": "steep", "alternating": alternating}
    found = measure(planted(noise_uv(500, 4), 500, **settings)[0], 500, 130)
    assert (found.frequency_hz[0], found.alternating[0]) == (
        pytest.approx(130, abs=0.1),
        alternating,
    )
    assert "too short a gap" in found.why_no_verdict[0]


def test_what_the_mains_could_hide_is_not_denied():
    data_uv = planted(noise_uv(1000, 8), 1000, frequency_hz=50.0, alternating=False)[0]
    found = measure(data_uv[1::2] + 300 * np.sin(np.arange(9000) * 2 * np.pi * 0.05003), 1000)
    assert found.detected.isna().all() and "could hide" in found.why_no_verdict[0]


def test_without_jitter_the_published_rule_holds():
    found = measure(planted(noise_uv(4096), 4096, jitter_s=0)[0], 4096)
    assert found.significant[1::2].mean() <= 0.05


def test_a_short_train_has_the_size_of_a_long_one():
    rms_uv = planted(noise_uv(2048, 2), 2048, jitter_s=0)[1]
    short = measure(planted(noise_uv(2048, 2), 2048, duration_s=1.0, jitter_s=0)[0], 2048)
    assert short.rms_uv[0] == pytest.approx(rms_uv, rel=0.05) and short.significant[0]


def test_real_deep_brain_stimulation_is_seen_not_to_alternate(public_data):
    real = np.load(public_data / "recordings/dbs-130hz/ecog_lfp_data.npy")[:, :5000]
    real = 100 * (real - real.mean(axis=1, keepdims=True)) / real.std(axis=1, keepdims=True)
    data_uv = np.hstack([np.random.default_rng(0).normal(0, 1, (2, 3000)), real]).astype(np.float32)
    train = Train(
        data_uv, 1000, 3000, np.ones(2, bool), Stimulation(3, "train", None, frequency_hz=130)
    )
    rhythm = measure_rhythm(train, Notes())
    assert (rhythm.frequency_hz, rhythm.alternating) == (pytest.approx(130, abs=1), False)


def test_effects_map_onto_three_levels_or_stay_as_typed():
    found = effect_classes("Déjà-vu;odd feeling;Twitch", {"twitch": ["motor"]})
    assert found == [
        (1, "cognitive"),
        (2, "memory"),
        (3, "deja vu"),
        (0, "odd feeling"),
        (1, "motor"),
        (1, "multimodal"),
    ]
