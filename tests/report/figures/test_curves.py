import numpy as np

from lsalsa.report.figures import curves
from lsalsa.report.style import STYLES


def test_curves_pass_through_the_results_in_the_methods_colour(synthetic):
    figure = curves.plot(synthetic().results().codes, curves.RMSE, "time", "")
    colour = STYLES["lsalsa_plus"].colour
    (line,) = (line for line in figure.axes[0].lines if line.get_color() == colour)
    np.testing.assert_allclose(line.get_xydata(), [[2, 0.04], [6, 0.008]])
