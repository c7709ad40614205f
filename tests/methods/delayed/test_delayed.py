import numpy as np
import pytest
from scipy import stats

from bidsapp.methods.delayed.counts import fisher
from tests.methods.pulses import N_CHANNELS, Block


def with_own_spikes(block, per_s, channels=slice(None), spared_ms=(0, 0)):
    for trial_uv in block.data_uv:
        for own_uv in trial_uv[channels]:
            for at_ms in block.generator.uniform(-3000, 1300, block.generator.poisson(4.3 * per_s)):
                own_uv += 350 * block.bump(at_ms, 8) * (not spared_ms[0] < at_ms < spared_ms[1])


def test_fishers_test_is_the_hypergeometric_mid_p():
    hits, count, others, n_others = np.array([(10, 20, 0, 9), (3, 12, 7, 40), (0, 5, 0, 8)]).T
    law = stats.hypergeom(count + n_others, hits + others, count)
    assert fisher(hits, count, others, n_others) == pytest.approx(law.sf(hits) + law.pmf(hits) / 2)


@pytest.mark.parametrize(("width_ms", "jitter_ms"), [(6, 0), (8, 60), (22, 80)])
def test_spikes_after_half_of_the_pulses_are_found_beside_an_n2(width_ms, jitter_ms):
    block = Block(n_trials=20)
    block.data_uv += 400 * block.bump(25, 5) + 250 * block.bump(160, 40)
    latencies_ms = block.generator.normal(450, jitter_ms, 10)
    for trial, at_ms in zip(block.generator.permutation(20), latencies_ms, strict=False):
        block.data_uv[trial, :4] -= 400 * block.bump(at_ms, width_ms)
    rows = block.analyse("delayed")
    assert rows.detected.tolist() == [True] * 4 + [False] * (N_CHANNELS - 4)
    assert rows.spike_share[:4].tolist() == pytest.approx([0.5] * 4, abs=0.051)
    assert rows.latency_ms[:4].median() == pytest.approx(np.median(latencies_ms), abs=6)


@pytest.mark.parametrize("width_ms", [12, 25, 50])
@pytest.mark.parametrize("kind", ["size", "latency", "some pulses"])
def test_an_n2_that_varies_is_no_spike(kind, width_ms):
    block = Block(n_trials=20, seed=2)
    for trial_uv in block.data_uv:
        gain = block.generator.lognormal(0, 0.5, (N_CHANNELS, 1)) if kind == "size" else 1
        at_ms = block.generator.normal(180, 20 * (kind == "latency"), (N_CHANNELS, 1))
        answers = block.uniform(0, 1) < (0.4 if kind == "some pulses" else 1)
        trial_uv += answers * (400 * block.bump(25, 5) + 500 * gain * block.bump(at_ms, width_ms))
    assert block.analyse("delayed").detected.sum() <= 1


def test_a_channels_own_spikes_are_no_response_and_their_pause_is_suppression():
    block = Block(n_trials=20, seed=3)
    with_own_spikes(block, 0.4, slice(4, None))
    with_own_spikes(block, 1.5, slice(4), spared_ms=(0, 1050))
    rows = block.analyse("delayed")
    assert rows.detected.sum() <= 1
    assert rows.suppressed[:4].all() and rows.suppressed[4:].sum() <= 1
    assert rows.rest_share[4:].mean() == pytest.approx(1 - np.exp(-0.4 * 0.9), abs=0.04)
    assert rows.excess_share[4:].mean() == pytest.approx(0, abs=0.06)


def test_an_average_reference_hands_no_spikes_on():
    block = Block(n_trials=20)
    for trial in range(10):
        block.data_uv[trial, :5] += 1500 * block.bump(block.generator.uniform(300, 600), 8)
    assert block.analyse("delayed", "common").detected.tolist() == [True] * 5 + [False] * 27
