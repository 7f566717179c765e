import math
import re
from dataclasses import replace

import pandas as pd
import pytest

from lsalsa.report.claims import aims
from lsalsa.report.pages.findings import findings
from tests.report.claims.crossings import DEPTHS, FAILS, HOLDS, UNSURE, find, flat, steps_at


@pytest.mark.parametrize(
    ("rival", "verdict"),
    [(steps_at(15), HOLDS), (steps_at(10), FAILS), (steps_at(10, after=0.1), UNSURE)],
)
def test_lsalsa_plus_must_be_lowest_only_up_to_depth_ten(synthetic, rival, verdict):
    curves = {"lsalsa_plus": flat(0.1), "salsa_plus": rival, "diverged": flat(math.nan)}
    results = synthetic(depths=DEPTHS, curves=curves).results()
    assert find(aims.check(results), "lowest RMSE").verdict == verdict


def test_lsalsa_plus_is_set_against_the_published_probe_and_half_the_error(synthetic):
    checked = aims.check(synthetic(published="fashion_mnist").results())
    probe, half = find(checked, "classifies"), find(checked, "halves")
    assert (probe.expected, probe.measured) == ("under 11.23%", "8.00% (7.60–8.40)")
    assert (probe.verdict, half.verdict) == (HOLDS, HOLDS)


@pytest.mark.parametrize(("psnr", "verdict"), [(30, HOLDS), (29.6, UNSURE), (29.2, FAILS)])
def test_the_separator_needs_its_margin_over_linear(synthetic, psnr, verdict):
    results = synthetic(published="mnist_asirra", sources=["a", "b"], separator=psnr).results()
    target = find(aims.check(results), "above linear")
    assert (target.expected, target.verdict) == ("at least 2.5 dB", verdict)
    assert target.measured.startswith(f"{psnr - 27:.2f} dB")


@pytest.mark.parametrize(("errors", "depth", "gain"), [((0.1, 0.2), 1, 3), ((0.2, 0.1), 3, 2)])
def test_the_separators_depth_is_chosen_on_validation_data(synthetic, errors, depth, gain):
    results = synthetic(sources=["a", "b"]).results()
    shallow = results.separation.query("method == 'separator'")
    results = replace(
        results,
        separation=pd.concat([results.separation, shallow.assign(depth=3, psnr=shallow.psnr - 1)]),
        hyperparameters=pd.DataFrame(
            {"method": "separator", "depth": [1, 3], "validation_rmse": errors}
        ),
    )
    measured = find(aims.check(results), "above linear").measured
    assert re.fullmatch(rf"{gain}\.00 dB .* at T = {depth}", measured)
    (point,) = (point for point in findings([results]) if "recovers" in point.lead)
    assert f"at T = {depth}, " in point.text
    assert f"{gain}.0 dB above ridge regression" in point.text


def test_a_paired_interval_settles_what_overlapping_ones_leave_open(synthetic):
    results = synthetic(published="mnist_asirra", sources=["a", "b"], separator=29.6).results()
    paired = results.separation.assign(over_linear_low=2.55, over_linear_high=2.65)
    target = find(aims.check(replace(results, separation=paired)), "above linear")
    assert target.verdict == HOLDS
    assert target.measured.startswith("2.60 dB (2.55–2.65)")
