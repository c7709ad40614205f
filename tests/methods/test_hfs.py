import numpy as np
import pytest

from bidsapp.core.notes import Notes
from bidsapp.core.signals import Train
from bidsapp.core.stimulation import Stimulation
from bidsapp.group.effect_terms import effect_classes
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.methods.hfs.timing import measure_rhythm
from bidsapp.simulate.trains import Burst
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


def test_a_train_that_does_not_alternate_gets_no_verdict():
    found = measure(planted(noise_uv(2048, 2), 2048, alternating=False)[0], 2048)
    assert not found.alternating.any()
    assert found[["significant", "detected", "rms_uv"]].isna().all(axis=None)
    assert found.tda_uv.notna().all()


def test_a_short_train_gets_a_reason():
    found = measure(planted(noise_uv(1024, 2), 1024, duration_s=1.5)[0], 1024)
    assert set(found.excluded) == {"the train lasts under 2.35 s"}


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
