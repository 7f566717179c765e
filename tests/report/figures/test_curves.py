import numpy as np

from lsalsa.report.figures import curves
from lsalsa.report.style import STYLES


def test_curves_pass_through_the_results_in_the_methods_colour(synthetic):
    figure = curves.plot(synthetic().results().codes, curves.RMSE, "time", "")
    colour = STYLES["lsalsa_plus"].colour
    (line,) = (line for line in figure.axes[0].lines if line.get_color() == colour)
    np.testing.assert_allclose(line.get_xydata(), [[2, 0.04], [6, 0.008]])


def test_a_point_that_has_not_converged_is_hollow_and_off_the_solid_line(synthetic):
    results = synthetic(gains={("lista", 5): 0.2}).results()
    axes = dict(curves.curves(results))["error-depth.svg"]().axes[0]
    pale, hollow, solid = (
        line for line in axes.lines if line.get_color() == STYLES["lista"].colour
    )
    assert pale.get_alpha() < 0.5 and np.isnan(solid.get_ydata()).tolist() == [False, True]
    assert (hollow.get_markerfacecolor(), list(hollow.get_xdata())) == ("w", [5])
