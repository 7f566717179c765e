"""Sheets of digits on unseen photographs: ``lsalsa fit``, with its defaults, against ridge.

    python benchmarks/sheets.py

Both methods learn from the same patches and get the same blending and clipping. They are tested
on plain sums, and on sums cut off at white as in an 8-bit file. One separator serves both cases;
ridge is fitted anew for each.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageDraw, ImageFont

import lsalsa
from lsalsa.cli.fit import show_fit
from lsalsa.data.images import write_image
from lsalsa.datasets.bundled import PHOTOS
from lsalsa.datasets.catalog import load_dataset
from lsalsa.evaluation import quality
from lsalsa.signals.blending import Split, separate_image
from lsalsa.signals.patches import Grid
from lsalsa.workflows.fitting import Fitted
from lsalsa.workflows.separating import OVERLAP

#: Every fourth photograph is kept from ``fit``. The picture shows the first of them.
UNSEEN = PHOTOS[::4]
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "separation.png"


def sheet(digits: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = (-(-length // 28) for length in shape)
    tiles = digits[: rows * columns].reshape(rows, columns, 28, 28)
    return tiles.swapaxes(1, 2).reshape(rows * 28, columns * 28)[: shape[0], : shape[1]]


def fit(digits: np.ndarray, photos: list[np.ndarray], steps: int | None) -> Fitted:
    sheets = [sheet(group, (280, 280)) for group in digits.reshape(-1, 100, 28, 28)]
    start, fitted = time.perf_counter(), list[Fitted]()
    lsalsa.fit({"ink": sheets, "photo": photos}, kind="image", steps=steps, report=fitted.append)
    show_fit(fitted[0])
    print(f"fit took {time.perf_counter() - start:.0f} s on {torch.get_num_threads()} threads")
    return fitted[0]


def saturated_ridge(fitted: Fitted) -> Split:
    """Regress the photo on sums cut off at white, with the penalty chosen on validation."""
    ink, photo = fitted.samples.sources.values()
    mixtures = np.minimum(ink.training + photo.training, 1)
    centre, mean = mixtures.mean(0), photo.training.mean(0)
    centred = (mixtures - centre).astype(float)
    gram, cross = centred.T @ centred, centred.T @ (photo.training - mean)
    held = np.minimum(ink.validation + photo.validation, 1) - centre
    weight = min(
        (np.linalg.solve(gram + p * np.eye(len(gram)), cross) for p in np.logspace(-3, 4, 15)),
        key=lambda w: float(np.linalg.norm(held @ w + mean - photo.validation)),
    )

    def split(patches: np.ndarray) -> list[np.ndarray]:
        found = (patches - centre) @ weight + mean
        return [patches - found, found]

    return split


def psnr(found: np.ndarray, true: np.ndarray) -> float:
    return float(quality.psnr(float(np.mean((found - true) ** 2)), 1))


def draw(panels: dict[str, np.ndarray], path: Path) -> None:
    side, gap, caption = 280, 6, 26
    canvas = Image.new("L", (len(panels) * (side + gap) - gap, side + caption), 255)
    pen, font = ImageDraw.Draw(canvas), ImageFont.load_default(15)
    for number, (label, pixels) in enumerate(panels.items()):
        left, crop = number * (side + gap), pixels[:side, 84 : 84 + side]
        canvas.paste(Image.fromarray(np.rint(crop * 255).astype(np.uint8)), (left, caption))
        pen.text((left + side / 2, caption / 2), label, fill=0, font=font, anchor="mm")
    write_image(path, np.asarray(canvas))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, help="train for fewer steps, as a trial")
    parser.add_argument("--picture", type=Path, default=PICTURE)
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    digits = rng.permutation(np.asarray(load_dataset("digits").train.pixels))
    photos = dict(zip(PHOTOS, load_dataset("photos").train.pixels, strict=True))
    seen = [photo for name, photo in photos.items() if name not in UNSEEN]
    fitted = fit(digits[:4000], seen, arguments.steps)
    ridge, patch = fitted.ridge, fitted.encoder.signal_format.patch
    assert ridge is not None and patch is not None
    grid = Grid(patch, patch // OVERLAP)
    baselines: dict[str, Split] = {
        "sum": lambda patches: [part.numpy() for part in ridge.split(torch.from_numpy(patches))],
        "8-bit": saturated_ridge(fitted),
    }

    def separator(patches: np.ndarray) -> list[np.ndarray]:
        return list(fitted.encoder.separate(patches).values())

    truths = {name: photos[name] / np.float32(255) for name in UNSEEN}
    inks = {n: sheet(rng.permutation(digits[4000:]), t.shape) for n, t in truths.items()}
    print("\nPSNR of the photograph, in dB")
    print(f"{'mixture':8}{'photograph':18}{'input':>7}{'ridge':>7}{'separator':>11}{'gain':>7}")
    for case, baseline in baselines.items():
        scores = {}
        for name, true in truths.items():
            mixture = true + inks[name] / np.float32(255)
            if case == "8-bit":
                mixture = np.minimum(mixture, 1)
            linear, ours = (separate_image(mixture, f, 2, grid) for f in (baseline, separator))
            scores[name] = [psnr(found, true) for found in (mixture, linear[1], ours[1])]
            if case == "8-bit" and name == UNSEEN[0]:
                panels = {
                    "input": mixture,
                    "photo.png": ours[1],
                    "ink.png": ours[0],
                    "photo by ridge regression": linear[1],
                }
                draw(panels, arguments.picture)
        scores["mean"] = np.mean(list(scores.values()), axis=0).tolist()
        for name, (before, theirs, after) in scores.items():
            print(f"{case:8}{name:18}{before:7.1f}{theirs:7.1f}{after:11.1f}{after - theirs:+7.1f}")


if __name__ == "__main__":
    main()
