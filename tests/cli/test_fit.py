import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import lsalsa
from lsalsa.workflows.samples import share_out


def figures(printed, label):
    line = next(line for line in printed.splitlines() if line.startswith(f"  {label} "))
    return [float(number) for number in re.findall(r"(-?[\d.]+)(?:%| dB)", line)]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_an_encoder_is_accurate_at_any_scale_and_fit_reports_its_test_error(shell, scale):
    rng = np.random.default_rng(0)
    signals = rng.laplace(size=(1200, 12)) ** 3 @ rng.normal(size=(12, 12))
    signals = scale * signals / np.linalg.norm(signals, axis=1, keepdims=True)
    signals[::50] = 0
    np.savetxt("y.csv", signals[:1000], delimiter=",", header=",".join("abcdefghijkl"), comments="")
    printed = shell.run("fit y.csv -o m --steps 60")
    encoder = lsalsa.load("m")
    assert encoder.signal_format.columns == tuple("abcdefghijkl")

    def error(rows):
        best = lsalsa.solve(encoder.dictionary, rows).codes
        return 100 * np.linalg.norm(encoder.encode(rows) - best) / np.linalg.norm(best)

    tested = signals[share_out(1000, 100, np.random.default_rng(0))[2]]
    assert figures(printed, "encoder")[0] == pytest.approx(error(tested), abs=0.06)
    assert error(signals[1000:]) < 10
    assert figures(printed, "exact")[2] == pytest.approx(89, abs=3)


def test_three_tables_are_separated_whatever_their_order_of_columns(shell):
    rng, truth = np.random.default_rng(0), {}
    for number, name in enumerate("xyz"):
        truth[name] = rng.normal(size=(60, 6)) * (np.arange(6) // 2 == number)
        order = np.roll(np.arange(6), number)
        header = ",".join("abcdef"[column] for column in order)
        np.savetxt(f"{name}.csv", truth[name][:, order], delimiter=",", header=header, comments="")
    printed = shell.run("fit --source x=x.csv --source y=y.csv --source z=z.csv -o m --steps 5")
    assert min(figures(printed, "separator")) > 40
    np.save("sum.npy", sum(truth.values()))
    shell.run("separate m sum.npy -o parts")
    for name, true in truth.items():
        np.testing.assert_allclose(np.load(f"parts/{name}.npy"), true, atol=1e-2)


def test_dark_ink_comes_off_a_photograph_better_than_by_ridge(shell):
    rng = np.random.default_rng(0)
    for folder in ("scans", "photos"):
        Path(folder).mkdir()
    for number in range(11):
        scan = np.where(rng.random((24, 24)) < 0.06, 0, 255).astype(np.uint8)
        wave = np.sin(np.add.outer(*rng.uniform(-0.3, 0.3, (2, 1)) * np.arange(24)) + number)
        photo = (170 + 70 * wave).astype(np.uint8)
        if number < 10:
            Image.fromarray(scan).save(f"scans/{number}.png")
            Image.fromarray(photo).save(f"photos/{number}.png")
    card = np.minimum(scan, photo)
    Image.fromarray(card).save("card.png")
    printed = shell.run(
        "fit --source ink=scans --source photo=photos -o m --patch 4 --atoms 16 --steps 200"
    )
    assert "ink on paper" in printed
    assert figures(printed, "separator")[1] > figures(printed, "ridge")[1] + 1.5
    shell.run("separate m card.png -o parts")
    found, ink = (np.array(Image.open(f"parts/{name}.png"), float) for name in ("photo", "ink"))
    assert np.linalg.norm(found - photo) < 0.25 * np.linalg.norm(card - photo.astype(float))
    assert np.median(ink) > 250 and ink[scan == 0].mean() < 128


def test_three_rows_are_enough_and_a_seed_repeats_the_model(shell):
    np.save("y.npy", [[1.0, 2], [3, 1], [0, 5]])
    for name in "ab":
        shell.run(f"fit y.npy -o {name} --steps 3 --seed 7")
    assert Path("a").read_bytes() == Path("b").read_bytes()


def test_centring_puts_the_mean_in_one_code_and_back(shell):
    rng = np.random.default_rng(0)
    signals = rng.laplace(size=(200, 9)) ** 3 + rng.uniform(50, 90, (200, 1))
    np.save("y.npy", signals)
    shell.run("fit y.npy -o m --center --atoms 12 --steps 10")
    shell.run("encode m y.npy -o c.npy --exact --tol 1e-10")
    shell.run("decode m c.npy -o s.npy")
    codes = np.load("c.npy")
    assert codes.shape == (200, 12)
    np.testing.assert_allclose(np.load("s.npy").mean(1), signals.mean(1), rtol=1e-5)
    np.testing.assert_allclose(codes[:, 0], 3 * signals.mean(1), rtol=0.01)
    assert "--center needs" in shell.refuse("fit y.npy -o n --center --constraint nonnegative")


@pytest.mark.parametrize("alpha", ["", "--alpha 0"])
def test_a_non_negative_fit_has_no_negative_atom_or_code(shell, alpha):
    rng = np.random.default_rng(0)
    np.save("y.npy", signals := rng.random((200, 3)) @ rng.random((3, 12)))
    shell.run(f"fit y.npy -o m --constraint nonnegative --atoms 3 --steps 30 {alpha}")
    model = lsalsa.load("m")
    codes = model.encode(signals)
    assert min(codes.min(), model.dictionary.atoms.min()) >= 0
    assert np.linalg.norm(model.dictionary.decode(codes) - signals) < 0.15 * np.linalg.norm(signals)


@pytest.mark.parametrize("shared", [0, 30])
def test_fit_says_when_the_encoder_decodes_far_worse_than_exact_codes(shell, shared):
    rng = np.random.default_rng(0)
    np.save("y.npy", rng.laplace(size=(300, 16)) ** 3 + shared * rng.uniform(1, 9, (300, 1)))
    printed = shell.run(f"fit y.npy -o m --steps 5 --depth 1 --alpha {1 if shared else 10}")
    encoder, exact = (figures(printed, label)[1] for label in ("encoder", "exact"))
    assert (encoder > 2 * exact) == bool(shared), printed
    assert ("fit with --center and a larger --depth" in printed) == bool(shared)
