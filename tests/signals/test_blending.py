import tracemalloc

import numpy as np
import pytest

from lsalsa.signals import patches
from lsalsa.signals.blending import separate_image
from lsalsa.signals.patches import Grid


def shares(rows):
    return [0.25 * rows, 0.75 * rows]


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (8, 8), (37, 29), (20, 9, 3)])
@pytest.mark.parametrize("stride", [1, 3, 8])
def test_blending_returns_every_pixel_to_its_place(shape, stride, monkeypatch):
    monkeypatch.setattr(patches, "_BLOCK_VALUES", 64 * 9)
    image = np.random.default_rng(0).random(shape, np.float32)
    parts = separate_image(image, shares, 2, Grid(8, stride))
    np.testing.assert_allclose(parts, shares(image), atol=1e-5)


def test_patches_that_disagree_leave_no_seam():
    def means(rows):
        return [np.broadcast_to(rows.mean(1, keepdims=True), rows.shape)] * 2

    ramp = np.tile(np.linspace(0, 1, 128, dtype=np.float32), (16, 1))
    tiled, blended = (separate_image(ramp, means, 2, Grid(16, s), clip=False) for s in (16, 4))
    assert np.diff(tiled[0]).max() == pytest.approx(16 / 127, abs=1e-4)
    np.testing.assert_allclose(np.diff(blended[0])[:, 16:-16], 1 / 127, rtol=0.2)


def test_clipped_parts_are_possible_and_still_add_up():
    image = np.array([[0.2, 1.0, 1.7]], np.float32)
    parts = separate_image(image, lambda rows: [rows + 5, -5 + 0 * rows], 2, Grid(1, 1))
    np.testing.assert_allclose(parts[:, 0], [[0.2, 1, 1], [0, 0, 0.7]], atol=1e-6)


def test_on_white_it_is_darkness_that_is_shared():
    image = np.full((5, 5), 0.2, np.float32)
    parts = separate_image(image, shares, 2, Grid(4, 2), pixel_range=(1.0, 0.0))
    np.testing.assert_allclose(parts[:, 2, 2], [0.8, 0.4], atol=1e-6)


def test_working_memory_does_not_grow_with_the_image():
    def extra(shape):
        image = np.zeros(shape, np.float32)
        tracemalloc.start()
        size = separate_image(image, shares, 2, Grid(16, 4)).nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - size

    assert max(extra((1000, 1000)), extra((16, 40_000))) < 1.2 * extra((500, 500))
