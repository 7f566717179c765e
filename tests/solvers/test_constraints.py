"""Every combination of constraint, weights and mask, held to SciPy and to optimality."""

import numpy as np
import pytest
import torch
from scipy.optimize import lsq_linear, nnls

import lsalsa
from lsalsa.errors import InputWarning
from lsalsa.solvers import exact, finishing

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::lsalsa.errors.ConvergenceWarning"
)

ATOMS = {
    "plain": lambda a: a,
    "spectra": lambda a: (1 + 0.1 * a) * np.geomspace(0.2, 14, len(a))[:, None],
    "duplicates": lambda a: np.vstack([a, a[:3], 2 * a[:2], -a[:2]]),
    "averages": lambda a: np.vstack([a, (a + a[::-1]) / 2]),
    "zero atoms": lambda a: np.vstack([0 * a[:1], a, 0 * a[:1]]),
    "ties": np.sign,
    "uneven norms": lambda a: a * np.logspace(-2, 2, len(a))[:, None],
}
WEIGHTS = {
    "even": lambda rng, n: None,
    "uneven": lambda rng, n: rng.uniform(0.2, 3, n),
    "some free": lambda rng, n: rng.uniform(0.2, 3, n) * (np.arange(n) % 5 > 0),
    "all free": lambda rng, n: np.zeros(n),
}
MASKS = {
    "whole": lambda rng, shape: None,
    "shared": lambda rng, shape: rng.permutation(shape[1]) >= shape[1] // 3,
    "own": lambda rng, shape: (rng.random(shape) > 0.3) | (np.arange(shape[1]) == 1),
}
CONSTRAINTS = [None, "nonnegative", "simplex"]


@pytest.fixture(autouse=True)
def share_from_ten_signals(monkeypatch):
    monkeypatch.setattr(exact, "_WORTH_SHARING", 10)


def every_problem(test):
    for name, values in [("constraint", CONSTRAINTS), ("weights", WEIGHTS), ("masks", MASKS)]:
        test = pytest.mark.parametrize(name, values)(test)
    return test


def draw(constraint, weights, masks, kind="plain", shape=(9, 14), seed=0):
    """A dictionary; signals, of which the first two are exact mixtures; and their mask."""
    rng = np.random.default_rng(seed)
    atoms = ATOMS[kind](rng.normal(size=shape))
    signals = rng.dirichlet(np.full(len(atoms), 0.2), 12) @ atoms
    signals[2:] += rng.normal(size=(10, shape[1])) * np.geomspace(0.01, 3, 10)[:, None]
    given = WEIGHTS[weights](rng, len(atoms))
    dictionary = lsalsa.Dictionary(atoms, 0.05, constraint=constraint, weights=given)
    mask = MASKS[masks](rng, signals.shape)
    return dictionary, signals if mask is None else np.where(mask, signals, np.nan), mask


def assert_optimal(dictionary, signals, codes, tolerance=1e-6):
    """The optimality conditions, with NaN for what was not observed."""
    penalties = dictionary.penalties()
    for signal, code in zip(signals, codes, strict=True):
        seen = ~np.isnan(signal)
        atoms, y = dictionary.atoms[:, seen], signal[seen]
        pull = atoms @ (y - code @ atoms)
        slack = tolerance * np.abs(atoms).max() * (np.abs(y).max() + 1)
        if dictionary.constraint is not None:
            assert code.min() >= 0
        if dictionary.constraint == "simplex":
            assert code.sum() == pytest.approx(1, abs=1e-12)
            pull -= code @ (pull - penalties)
        assert ((pull if dictionary.constraint else np.abs(pull)) <= penalties + slack).all()
        assert (np.abs(pull - np.sign(code) * penalties)[code != 0] <= slack).all()


@every_problem
def test_the_active_set_alone_meets_the_optimality_conditions(
    constraint, weights, masks, monkeypatch
):
    monkeypatch.setattr(exact, "iterate", lambda dictionary, rows, start, *_: (start, None))
    for seed, kind in enumerate(ATOMS):
        for shape in [(4, 20), (30, 11), (45, 37)]:
            dictionary, signals, mask = draw(constraint, weights, masks, kind, shape, seed)
            best = lsalsa.solve(dictionary, signals, mask=mask)
            assert_optimal(dictionary, signals, best.codes, 1e-5)
            recomputed = dictionary.duality_gap(signals, best.codes, mask=mask)
            assert (recomputed <= best.gap + 1e-6).all()


@every_problem
def test_the_gap_bounds_what_the_optimum_saves(constraint, weights, masks):
    dictionary, signals, mask = draw(constraint, weights, masks, shape=(9, 24))
    signals, mask = signals[2:], mask[2:] if masks == "own" else mask
    best = lsalsa.solve(dictionary, signals, mask=mask).codes
    other = np.random.default_rng(1).dirichlet(np.ones(9), 10)
    least = dictionary.objective(signals, best, mask=mask)
    for share in (1e-4, 1e-2, 1):
        codes = best + share * (other - best)
        saved = 1 - least / dictionary.objective(signals, codes, mask=mask)
        gap = dictionary.duality_gap(signals, codes, mask=mask)
        assert (gap >= saved - 1e-9).all()
        assert np.median(gap) < 1000 * share


@every_problem
def test_iteration_reaches_the_same_optimum(constraint, weights, masks, monkeypatch):
    dictionary, signals, mask = draw(constraint, weights, masks, shape=(5, 24))
    expected = lsalsa.solve(dictionary, signals, mask=mask).codes
    monkeypatch.setattr(finishing, "finish", lambda *given: given[-1].fill(np.nan))
    found = lsalsa.solve(dictionary, signals, mask=mask).codes
    np.testing.assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize("masks", MASKS)
@pytest.mark.parametrize("kind", ["plain", "spectra"])
def test_least_squares_equal_scipys(masks, kind):
    dictionary, signals, mask = draw(None, "all free", masks, kind, (12, 40))

    def ours(constraint):
        problem = lsalsa.Dictionary(dictionary.atoms, 0, constraint=constraint)
        return lsalsa.solve(problem, signals, mask=mask, tol=1e-7).codes

    free = lsalsa.solve(dictionary, signals, mask=mask).codes
    for y, *codes in zip(signals, free, ours("nonnegative"), ours("simplex"), strict=True):
        a, y = dictionary.atoms.T[~np.isnan(y)], y[~np.isnan(y)]
        # A heavily weighted row of ones holds the sum to 1.
        summed = nnls(np.vstack([a, np.full(12, 1e6)]), np.append(y, 1e6))[0]
        np.testing.assert_allclose(codes, [lsq_linear(a, y).x, nnls(a, y)[0], summed], atol=1e-5)


@every_problem
def test_codes_follow_the_scale_of_the_data_and_the_atoms(constraint, weights, masks):
    dictionary, signals, mask = draw(constraint, weights, masks, shape=(7, 24))
    expected = lsalsa.solve(dictionary, signals, mask=mask).codes
    scales = [(1e4, 1e4), (1e-7, 1e-7), (1e120, 1e120), (1e-120, 1e-120)]
    if constraint != "simplex":
        scales += [(1e200, 1), (1e-200, 1), (1e-42, 1), (1, 1e170), (1e6, 1e-5)]
    for data, atoms in scales:
        alpha = 0 if constraint and weights == "all free" else 0.05 * data * atoms
        options = {"constraint": constraint, "weights": dictionary.weights}
        scaled = lsalsa.Dictionary(dictionary.atoms * atoms, alpha, **options)
        found = lsalsa.solve(scaled, signals * data, mask=mask).codes
        np.testing.assert_allclose(found * (atoms / data), expected, atol=1e-4)


@pytest.mark.parametrize("scale", [0, 1e-30, 1e-4, 1e4, 1e30])
def test_the_simplex_holds_for_signals_on_another_scale(scale):
    dictionary, signals, _ = draw("simplex", "even", "whole", "spectra", (20, 14))
    assert_optimal(dictionary, signals * scale, lsalsa.solve(dictionary, signals * scale).codes)


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("masks", MASKS)
def test_a_signed_warm_start_changes_no_optimum(constraint, masks):
    dictionary, signals, mask = draw(constraint, "some free", masks, shape=(9, 30))
    encoder = lsalsa.make_encoder("fista", lsalsa.Dictionary(dictionary.atoms, 0.01), 3)
    codes = lsalsa.solve(dictionary, signals, mask=mask, warm_start=encoder, tol=1e-7).codes
    assert_optimal(dictionary, signals, codes)


@pytest.mark.parametrize("masks", ["shared", "own"])
def test_every_way_to_give_a_mask_agrees(masks):
    dictionary, signals, mask = draw("nonnegative", "even", masks, shape=(6, 20))
    expected = lsalsa.solve(dictionary, signals, mask=mask).codes
    masked, first = np.ma.masked_invalid(signals), np.arange(20) < 10
    half = np.ma.array(signals, mask=np.isnan(signals) & first)
    for rows, given in [
        (masked, None),
        (list(masked), None),
        (half, mask | first),
        (np.nan_to_num(signals, nan=-1.23e34).astype(np.float32), mask.astype(int).tolist()),
        (torch.tensor(signals), torch.tensor(mask)),
        (np.asfortranarray(signals), np.asfortranarray(np.broadcast_to(mask, signals.shape))),
    ]:
        found = lsalsa.solve(dictionary, rows, mask=given).codes
        np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_allclose(
        lsalsa.solve(dictionary, masked[3:4]).codes, expected[3:4], atol=1e-5
    )


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("masks", ["shared", "own"])
def test_marks_in_the_atoms_masked_bands_do_no_harm(constraint, masks):
    dictionary, signals, mask = draw(constraint, "some free", masks, shape=(6, 30))
    mask[..., 4], signals[:, 4], atoms = False, np.nan, dictionary.atoms.copy()
    atoms[::2, 4] = -1.23e34
    marked = lsalsa.Dictionary(atoms, 0.05, constraint=constraint, weights=dictionary.weights)
    assert_optimal(dictionary, signals, lsalsa.solve(marked, signals, mask=mask).codes, 1e-5)


@pytest.mark.parametrize(
    ("constraint", "share"), [(None, 0), ("nonnegative", 0), ("simplex", 1 / 9)]
)
def test_fully_masked_signals_are_named(constraint, share):
    dictionary, signals, mask = draw(constraint, "even", "own")
    mask[[3, 7]] = False
    with pytest.warns(InputWarning, match=r"2 of 12 signals are fully masked \(rows 3, 7\)"):
        best = lsalsa.solve(dictionary, signals, mask=mask)
    assert (best.codes[[3, 7]] == share).all()
    with pytest.warns(InputWarning, match="12 of 12 signals"):
        assert (lsalsa.solve(dictionary, signals, mask=np.zeros(14, bool)).codes == share).all()


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.ones(13, bool), "each of the 14 features"),
        (np.ones((3, 14), bool), r"shape \(3, 14\)"),
        (np.arange(14), "True where observed"),
        ([[True] * 14, [True]], "rows of one length"),
        (np.arange(14) > 0, "outside the mask, first at row 5, column 2"),
    ],
)
def test_mistaken_masks_are_named(mask, message):
    dictionary, signals, _ = draw("nonnegative", "even", "whole")
    signals[5, 2] = signals[1, 0] = np.nan
    with pytest.raises(lsalsa.InputError, match=message):
        lsalsa.solve(dictionary, signals, mask=mask)


def test_an_alpha_that_leaves_every_code_zero_is_named():
    with pytest.warns(InputWarning, match=r"alpha = 10 .* under 0\.3 times"):
        lsalsa.solve(lsalsa.Dictionary(np.eye(2), 10), [[1, -3], [2, 0]])


@pytest.mark.filterwarnings("error")
def test_zero_codes_that_alpha_did_not_cause_bring_no_warning():
    dictionary = lsalsa.Dictionary(np.eye(2), 10, constraint="nonnegative")
    assert not lsalsa.solve(dictionary, [[-1, -30], [0, 0]]).codes.any()


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("masks", ["whole", "own"])
def test_violations_that_float32_cannot_see_are_found(constraint, masks):
    rng = np.random.default_rng(0)
    atoms = 1 + 1e-4 * rng.normal(size=(40, 60))
    signals = rng.dirichlet(np.ones(40), 20) @ atoms + 1e-3 * rng.normal(size=(20, 60))
    dictionary, mask = (
        lsalsa.Dictionary(atoms, 1e-3, constraint=constraint),
        MASKS[masks](rng, (20, 60)),
    )
    codes, gap = finishing.finish_all(dictionary, signals, mask, None, 1e-6, 5000)
    assert (gap <= 1e-6).all()
    assert dictionary.duality_gap(signals, codes, mask=mask).max() <= 1e-6
