import numpy as np
import pytest
from PIL import Image

from lsalsa.report.figures import canvas, pictures


def test_tiles_keep_their_pixels(tmp_path):
    sheet = pictures.Sheet(40, 30)
    sheet.tile(10, 5, np.array([0, 1, 2, -1.0]), zoom=3, low=0, high=1)
    canvas.save(sheet.finish(), tmp_path / "tile.png")
    pixels = np.asarray(Image.open(tmp_path / "tile.png"))
    np.testing.assert_array_equal(
        pixels[5:11, 10:16], np.kron([[0, 255], [255, 0]], np.ones((3, 3)))
    )


@pytest.mark.parametrize(
    ("ran", "shown"),
    [([1, 3, 5, 10, 20, 50, 100], [1, 3, 5, 50]), ([1, 3, 5, 10], [1, 3, 5, 10]), ([7], [7])],
)
def test_examples_are_shown_at_the_papers_depths(ran, shown):
    assert pictures.shown_depths(ran) == shown
