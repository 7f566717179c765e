from lsalsa.report.text import number, percent


def test_numbers_have_three_significant_digits():
    values = [0.09996, 0.0123456, -2.5, 1234.5, 2e-7, 0, float("nan")]
    assert [*map(number, values)] == ["0.100", "0.0123", "-2.50", "1,234", "2.0e-07", "0", "–"]


def test_a_share_that_rounds_to_zero_has_no_sign():
    assert [percent(-0.0004), percent(-0.0006)] == ["0.0%", "-0.1%"]
