import numpy as np
from matplotlib import colormaps

from lsalsa.report.figures.maps import GAP, TOP, WIDTH, abundance_maps


def test_a_map_keeps_its_proportions_its_way_up_and_the_shared_scale():
    values = np.array([[0.5, 0, 0, 0], [0, 0, 0, 3]])[..., None]
    pixels = abundance_maps("", ["a"], {"m": values}).images[0].get_array()
    shown = pixels[TOP : TOP + WIDTH // 2, -WIDTH - GAP : -GAP]
    corners = [shown[0, 0], shown[0, -1], shown[-1, -1]]
    np.testing.assert_array_equal(corners, colormaps["viridis"]([0.5, 0.0, 1.0], bytes=True))
