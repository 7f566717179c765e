import matplotlib

from lsalsa.report.figures import canvas


def test_the_longest_panel_title_stays_inside_its_figure():
    with matplotlib.rc_context(canvas.THEME):
        figure, _ = canvas.panels("", "", "", [], ["T = 100: does not hold"] * 4)
        assert figure.get_tightbbox().x1 < figure.get_figwidth() - 0.05
