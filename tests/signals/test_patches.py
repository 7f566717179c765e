"""Cutting images."""

import numpy as np
from skimage.util import view_as_blocks
from sklearn.feature_extraction.image import extract_patches_2d

from lsalsa.signals.patches import random_patches, standardize, tiles

IMAGE = np.arange(35, dtype=np.uint8).reshape(5, 7)


def test_tiles_go_row_by_row():
    np.testing.assert_array_equal(
        tiles(IMAGE, 2), view_as_blocks(IMAGE[:4, :6], (2, 2)).reshape(6, 4)
    )


def test_random_patches_reach_every_position():
    found = random_patches(IMAGE, 3, 500, np.random.default_rng(0))
    np.testing.assert_array_equal(
        np.unique(found, axis=0), extract_patches_2d(IMAGE, (3, 3)).reshape(-1, 9)
    )


def test_bytes_are_scaled_resized_and_then_padded():
    np.testing.assert_allclose(standardize(IMAGE, None, 2), np.pad(IMAGE / 255, 2), rtol=1e-6)
    np.testing.assert_allclose(
        standardize(np.full((5, 7), 0.3), 3, 1), np.pad(np.full((3, 3), 0.3), 1), 1e-6
    )
