"""Each against the slow and obvious way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.core.arrays import row_medians
from bidsapp.methods.statistics.matched_filters import (
    autocovariances,
    matched_filters,
    window_shapes,
)
from bidsapp.methods.statistics.ranks import rank_among
from bidsapp.methods.statistics.shams import end_to_end, window_starts, windows_at
from bidsapp.preprocessing.filters import decimate
from bidsapp.preprocessing.montages.mixing import Mixing
from bidsapp.preprocessing.whitening import factorise, whiten


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


def averages(*groups):
    weights = np.eye(20)
    for rows, reference in groups:
        weights[rows, reference] -= 1 / len(range(20)[reference])
    return weights


@pytest.mark.parametrize("order", ["channels", "times"])
@pytest.mark.parametrize(
    "weights",
    [
        np.diff(np.eye(20), axis=0),
        -np.diff(np.eye(20), 2, axis=0) / 2,
        np.eye(20)[::3],
        averages((slice(20), slice(3, 14))),
        averages((slice(9), slice(2, 9)), (slice(9, 20), slice(9, 12))),
        noise(4, 20),
    ],
)
def test_mixing_is_the_product_with_the_weights(weights, order):
    stored = noise(3, 20, 150) if order == "channels" else noise(3, 150, 20).mT
    mixed = Mixing(weights.astype(np.float32)).of_trials(stored)
    assert_allclose(mixed, weights @ stored, atol=1e-5)


@given(st.integers(2, 9), st.integers(0, 299), st.booleans())
def test_bins_are_centred_means_in_either_memory_order(factor, anchor, is_time_major):
    data = noise(2, 300, 3).mT if is_time_major else noise(2, 3, 300)
    bins, at = decimate(data, factor, anchor)
    centres = anchor + factor * (np.arange(bins.shape[-1]) - at)
    weights = np.clip((factor + 1) / 2 - np.abs(np.arange(300)[:, None] - centres), 0, 1) / factor
    assert bins.shape[-1] >= 300 // factor - 2
    assert_allclose(bins, data @ weights, atol=1e-6)


@pytest.mark.parametrize(("n_trials", "n_shams"), [(3, 2), (10, 333), (16, 4500), (17, 64)])
def test_ranks_count_the_shams_below(n_trials, n_shams):
    scores, shams = (2 * noise(3, n_trials, 4)).round(), noise(3, n_shams, 4).round()
    shams[1, :, 2] = 0
    below, agreement, moving = rank_among(scores, shams)
    assert_array_equal(below, (shams[:, None] < scores[:, :, None]).sum(axis=2))
    assert_allclose(agreement, np.sign(shams[:, 1:] * shams[:, :-1]).mean(axis=1), atol=1e-6)
    assert_array_equal(moving, shams.any(axis=1))


def test_no_window_spans_two_stretches():
    stretches, lengths = [noise(2, 11), noise(2, 3), noise(2, 8)], [11, 3, 8]
    found = windows_at(end_to_end(stretches, lengths, 2), window_starts(lengths, 5, 3), 5)
    expected = [stretches[n][:, at : at + 5] for n, at in ((0, 0), (0, 3), (0, 6), (2, 0), (2, 3))]
    assert_array_equal(found, np.stack(expected, axis=1))


def test_medians_of_the_valid_values():
    values, valid = noise(30, 8), noise(30, 1, 8)[:, 0] > -0.5
    assert_allclose(row_medians(values), np.median(values, axis=1))
    assert_allclose(row_medians(values, valid), np.nanmedian(np.where(valid, values, np.nan), 1))


@pytest.mark.parametrize("n_steps", [20, 90])
def test_the_filters_are_those_of_generalised_least_squares(n_steps):
    shapes = window_shapes(tuple(np.arange(1, n_steps + 2) / 250), n_steps / 320, 250)
    rest = noise(1, 4000)
    lagged = autocovariances(rest, n_steps, 250, 50)
    products = np.correlate(rest[0], rest[0], "full")[3999:] / 4000
    # What is added for the mains and for drift repeats with each cycle of the mains.
    added = lagged[0, 1:] - products[1:n_steps]
    assert_allclose(added[5:], added[:-5], atol=1e-3)

    unknown = np.arange(n_steps)[None] < 1
    found = matched_filters(shapes, lagged, np.array([30.0]), unknown)
    covariance = lagged[0, np.abs(np.subtract.outer(*[np.arange(n_steps)] * 2))]
    decays = np.vstack([0 * shapes.decays[:1], shapes.decays[:-1]])  # After the unknown step.
    covariance += 30 * decays @ decays.T
    covariance[0, 0] *= 1e8
    for bump, weights in zip(shapes.bumps.T, found.weights[0].T, strict=True):
        estimate = np.linalg.solve(covariance, bump)
        assert_allclose(weights, estimate / np.sqrt(estimate @ covariance @ estimate), atol=1e-4)


def test_whitening_twice_solves_in_any_precision_and_memory_order():
    covariances, columns = noise(3, 6, 40) @ noise(3, 6, 40).mT, noise(3, 4, 6).mT
    roots = factorise(covariances)
    found = whiten(roots, whiten(roots, columns), again=True)
    assert_allclose(found, np.linalg.solve(covariances, columns), atol=1e-6)
