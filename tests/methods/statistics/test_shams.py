import numpy as np
import pytest
from scipy import stats

from bidsapp.methods.crp.projections import flipped_verdicts, parameterize
from bidsapp.methods.statistics.verdicts import q_values, sham_bytes
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.trains import Trial, write_trains
from tests.running import run, small_scene, table


def unpack_shams(packed):
    return np.unpackbits(sham_bytes(packed), axis=1)


def test_flipped_crp_fires_as_often_as_the_rule_does_on_noise():
    generator = np.random.default_rng(0)
    blocks_uv = generator.normal(size=(400, 10, 300)).cumsum(axis=-1)
    signs = generator.choice([-1.0, 1.0], (50, 10))
    observed = np.mean([fit.p_value < 0.05 for fit in parameterize(blocks_uv)])
    flipped = flipped_verdicts(blocks_uv, signs, 0.05).mean()
    assert flipped == pytest.approx(observed, abs=0.04)


def test_shams_stay_rare_where_every_method_responds(tmp_path, output):
    write_recording(tmp_path / "bids", "01", random_scene(0, 4, 2, artifact_uv=500))
    assert run(tmp_path / "bids", output, "--no-report", "--montage", "bipolar") == 0
    for method, most in (("ccep", 0.2), ("crp", 0.25), ("gamma", 0.02), ("ccsr", 0.06)):
        judged = table(output, f"{method}_responses").dropna(subset="significant")
        shams = table(output, f"{method}_shams")
        assert shams.channel.tolist() == judged.channel.tolist()
        assert 0 < unpack_shams(shams.sham_significant.tolist()).mean() < most


def test_a_trains_shams_are_its_own_verdict_or_that_with_the_windows_swapped(tmp_path, output):
    write_trains(
        tmp_path / "bids", "01", small_scene(), [Trial(("H1", "H2"), 1, "none", {"C1": 40.0})]
    )
    assert run(tmp_path / "bids", output, "--no-report") == 0
    shams = table(output, "hfs_shams").set_index("channel").sham_significant
    shares = dict(zip(shams.index, unpack_shams(shams.tolist()).mean(axis=1), strict=True))
    assert (shares["C1-C2"], shares["R2-R3"]) == pytest.approx((0.5, 0), abs=0.1)


def test_q_values_are_those_of_scipy_and_pass_over_missing_tests():
    p_values = np.random.default_rng(0).random(50) ** 3
    p_values[[4, 30]] = p_values[7]
    wanted = np.insert(stats.false_discovery_control(p_values), 9, np.nan)
    np.testing.assert_allclose(q_values(np.insert(p_values, 9, np.nan)), wanted)
