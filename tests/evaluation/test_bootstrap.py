"""Intervals, against SciPy's bootstrap and the variance of a crossed design."""

import numpy as np
import pytest
from scipy import stats

from lsalsa.evaluation.bootstrap import Bootstrap, interval


def test_images_are_resampled_and_not_their_patches():
    means = np.random.default_rng(0).normal(size=200)
    images = np.repeat(np.arange(200), 25)
    found = interval(Bootstrap(images[:, None], 0).means(means[images]), "x")
    expected = stats.bootstrap([means], np.mean, method="percentile", random_state=0)
    low, high = expected.confidence_interval
    assert [found["x_low"], found["x_high"]] == pytest.approx([low, high], abs=0.1 * (high - low))


def test_the_images_of_both_sources_add_their_variance():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=60), rng.normal(size=50)
    images = np.indices((60, 50)).reshape(2, -1).T
    replicates = Bootstrap(images, 0).means(first[images[:, 0]] + second[images[:, 1]])
    assert replicates.std() == pytest.approx(np.sqrt(first.var() / 60 + second.var() / 50), 0.1)


def test_resamples_are_paired_at_any_scale():
    values, bootstrap = np.arange(1.0, 31), Bootstrap(np.arange(30)[:, None], 0)
    np.testing.assert_allclose(
        bootstrap.means(1e-30 * values) / bootstrap.means(values), 1e-30, 1e-5
    )
