"""Classifiers on codes."""

import numpy as np
import pytest

from lsalsa.evaluation.probes import Features, Labelled, held_out_probe, paper_probe


def examples(seed, signal):
    rng = np.random.default_rng(seed)
    labels = rng.integers(2, size=100)
    return Labelled(1e-4 * (rng.normal(size=(100, 150)) + signal * labels[:, None]), labels)


def test_only_the_papers_probe_can_tell_labels_that_are_noise():
    test = examples(0, signal=0)
    assert not paper_probe(test).mistakes(test).any()
    assert held_out_probe(examples(1, 0), examples(2, 0)).mistakes(test).mean() > 0.35
    assert not held_out_probe(examples(1, 1), examples(2, 1)).mistakes(examples(0, 1)).any()


def test_an_images_codes_are_joined_and_projected_only_if_many():
    np.testing.assert_array_equal(
        Features(2, 2, 0)(np.arange(10).reshape(5, 2)), [range(4), range(4, 8)]
    )
    codes = np.random.default_rng(0).normal(size=(2 * 49, 100))
    projected = Features(49, 100, 0)(codes)
    assert projected.shape == (2, 500)
    assert np.linalg.norm(projected) == pytest.approx(np.linalg.norm(codes) * 500**0.5, rel=0.1)


def test_the_papers_probe_goes_on_until_it_fits_codes_of_uneven_scale():
    rng = np.random.default_rng(0)
    features = 1 + rng.normal(size=(250, 100)) * np.geomspace(1, 0.003, 100)
    test = Labelled(features, rng.integers(10, size=250))
    assert paper_probe(test).mistakes(test).mean() <= 0.005
