import matplotlib
import pytest
from matplotlib.figure import Figure

from lsalsa.report.figures import canvas


def test_the_longest_panel_title_stays_inside_its_figure():
    with matplotlib.rc_context(canvas.THEME):
        figure, _ = canvas.panels("", "", "", [], ["T = 100: does not hold"] * 4)
        assert figure.get_tightbbox().x1 < figure.get_figwidth() - 0.05


def blank():
    return Figure(figsize=(1, 1))


@pytest.mark.parametrize("broken", [0, 1])
def test_a_figure_that_fails_is_heard_of_whichever_core_drew_it(tmp_path, broken):
    drawings = {f"{number}.svg": blank for number in range(6)}
    canvas.save_all(drawings, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == list(drawings)
    with pytest.raises(ZeroDivisionError):
        canvas.save_all(drawings | {f"{broken}.svg": lambda: 1 / 0}, tmp_path)
