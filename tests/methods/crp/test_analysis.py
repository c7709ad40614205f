import numpy as np
import pytest
from scipy import stats

from bidsapp.methods.crp.profiles import cluster_sites
from bidsapp.methods.crp.projections import parameterize


def test_crp_matches_a_plain_loop():
    trials = np.random.default_rng(0).normal(size=(6, 200))
    trials[:, :80] += np.sin(np.arange(80) / 8)

    def projections(n):
        v = trials[:, :n]
        return {
            (i, j): v[i] @ v[j] / np.linalg.norm(v[i]) for i in range(6) for j in range(6) if i != j
        }

    n = max(range(10, 201, 5), key=lambda n: np.mean(list(projections(n).values())))
    half = [s for (i, j), s in projections(n).items() if (i < j) == ((i - j) % 2 == 0)]
    shape = np.linalg.svd(trials[:, :n].T)[0][:, 0]
    weights = trials[:, :n] @ shape
    residuals = trials[:, :n] - np.outer(weights, shape)
    (fit,) = parameterize(trials[None])
    assert fit.n_samples == n == pytest.approx(80, abs=15)
    assert fit.p_value == pytest.approx(stats.ttest_1samp(half, 0, alternative="greater").pvalue)
    assert fit.t == pytest.approx(stats.ttest_1samp(half, 0).statistic)
    assert np.abs(fit.shape) == pytest.approx(np.abs(shape) * np.sqrt(n))
    assert fit.weights_uv == pytest.approx(np.sign(weights.mean()) * weights / np.sqrt(n))
    assert fit.amplitude_uv == pytest.approx(abs(weights.mean()) / np.sqrt(n))
    assert fit.explained_variance == pytest.approx(
        np.mean(1 - (residuals**2).sum(1) / (trials[:, :n] ** 2).sum(1))
    )


def test_profile_curves_recover_two_planted_shapes():
    generator = np.random.default_rng(0)
    shapes = [np.sin(np.linspace(0, cycles * 2 * np.pi, 120)) for cycles in (1, 3)]
    sites = [generator.normal(size=(10, 120)) + (shapes[n % 2] if n < 8 else 0) for n in range(10)]
    membership, curves = cluster_sites(sites)
    assert membership[:8].tolist() == [0, 1] * 4
    assert not set(membership[8:]) & {0, 1}
    assert all(np.corrcoef(curves[n], shapes[n])[0, 1] > 0.95 for n in range(2))
