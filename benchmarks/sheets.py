"""Sheets of digits on unseen photographs: the defaults of ``lsalsa fit`` against its rivals.

    python -m benchmarks.sheets

All are tested on plain sums, and on sums cut off at white as in an 8-bit file. One trained model
serves both cases; ridge is fitted anew for each. Ridge and the separator of patches learn from the
same patches and get the same blending. The two networks learn from the same crops.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from PIL import Image, ImageDraw, ImageFont

import lsalsa
from benchmarks.measure import CPU, publish
from lsalsa.data.images import write_image
from lsalsa.datasets.bundled import PHOTOS
from lsalsa.datasets.catalog import load_dataset
from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.filter_network import Architecture
from lsalsa.evaluation import quality
from lsalsa.pipeline.benchmarks.separation import entrants
from lsalsa.pipeline.forks import Arrays, Job, run_jobs
from lsalsa.progress import Checkpoint
from lsalsa.report.scoresheet import Score
from lsalsa.signals.blending import Split, separate_image
from lsalsa.signals.patches import Grid
from lsalsa.workflows.convolutional.examples import image_examples
from lsalsa.workflows.convolutional.fitting import DEFAULT_STEPS, train_on
from lsalsa.workflows.convolutional.images import separate_plane_by_plane
from lsalsa.workflows.fitting import Fitted
from lsalsa.workflows.separating import OVERLAP

#: Every fourth photograph is kept from ``fit``. The picture shows the first of them.
UNSEEN = PHOTOS[::4]
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "separation.png"


def sheet(digits: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = (-(-length // 28) for length in shape)
    tiles = digits[: rows * columns].reshape(rows, columns, 28, 28)
    return tiles.swapaxes(1, 2).reshape(rows * 28, columns * 28)[: shape[0], : shape[1]]


def saturated_ridge(fitted: Fitted) -> Split:
    """Regress the photo on sums cut off at white, with the penalty chosen on validation."""
    assert fitted.samples is not None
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


@dataclass(frozen=True)
class Contest:
    """Each job gives the parts that a method finds, under "method/case/photograph"."""

    sources: dict[str, list[np.ndarray]]
    #: By case and photograph.
    mixtures: dict[str, dict[str, np.ndarray]]
    steps: int | None

    def network(self, method: str, _: Checkpoint) -> Arrays:
        examples, sizes = (
            image_examples(self.sources, None, "auto", 0),
            Architecture.default(2, None, None),
        )
        steps = self.steps or DEFAULT_STEPS[2]
        with entrants.clocked() as record:
            network, _steps = train_on(examples, sizes, 0, entrants.NETWORKS[method], steps=steps)
        split = partial(separate_plane_by_plane, ConvRunner(network), clip=True)
        return record | entrants.size_of(network) | self.found(method, lambda case, x: split(x))

    def patches(self, _: Checkpoint) -> Arrays:
        reports: list[Fitted] = []
        with entrants.clocked() as record:
            model = lsalsa.fit(
                self.sources,
                kind="image",
                method="separator",
                steps=self.steps,
                report=reports.append,
            )
        ridge, patch = reports[0].ridge, model.signal_format.patch
        assert ridge is not None
        grid = Grid(patch, patch // OVERLAP)
        linear: dict[str, Split] = {
            "sum": lambda patches: [
                part.numpy() for part in ridge.split(torch.from_numpy(patches))
            ],
            "8-bit": saturated_ridge(reports[0]),
        }
        record |= self.found(
            "separator", lambda case, x: np.stack([*lsalsa.separate(model, x).values()])
        )
        record |= self.found("ridge", lambda case, x: separate_image(x, linear[case], 2, grid))
        return record | entrants.size_of(model)

    def found(self, method: str, split: Callable[[str, np.ndarray], np.ndarray]) -> Arrays:
        return {
            f"{method}/{case}/{name}": split(case, mixture)
            for case, each in self.mixtures.items()
            for name, mixture in each.items()
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, help="train for fewer steps, as a trial")
    parser.add_argument("--picture", type=Path, default=PICTURE)
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    digits = rng.permutation(np.asarray(load_dataset("digits").train.pixels))
    photos = dict(zip(PHOTOS, load_dataset("photos").train.pixels, strict=True))
    sources = {
        "ink": [sheet(group, (280, 280)) for group in digits[:4000].reshape(-1, 100, 28, 28)],
        "photo": [photo for name, photo in photos.items() if name not in UNSEEN],
    }
    truths = {name: photos[name] / np.float32(255) for name in UNSEEN}
    inks = {n: sheet(rng.permutation(digits[4000:]), t.shape) for n, t in truths.items()}
    sums = {name: true + inks[name] / np.float32(255) for name, true in truths.items()}
    mixtures = {"sum": sums, "8-bit": {name: np.minimum(x, 1) for name, x in sums.items()}}
    contest = Contest(sources, mixtures, arguments.steps)
    jobs: dict[str, Job] = {name: partial(contest.network, name) for name in entrants.NETWORKS}
    with tempfile.TemporaryDirectory() as folder:
        results = run_jobs(jobs | {"separator": contest.patches}, Path(folder), CPU)
    parts = contest.found("input", lambda case, x: np.stack([x, x]))
    parts |= {key: value for result in results.values() for key, value in result.items()}

    scores = []
    for method in ("input", "ridge", "separator", "plain_cnn", entrants.OURS):
        for case in mixtures:
            each = [psnr(parts[f"{method}/{case}/{n}"][1], true) for n, true in truths.items()]
            scores.append(Score(method, case, "psnr", float(np.mean(each))))
        scores += entrants.cost_scores(method, "both", [results.get(method, {})])
    ours, linear = (parts[f"{method}/8-bit/{UNSEEN[0]}"] for method in (entrants.OURS, "ridge"))
    panels = {"input": mixtures["8-bit"][UNSEEN[0]], "photo.png": ours[1], "ink.png": ours[0]}
    draw(panels | {"photo by ridge regression": linear[1]}, arguments.picture)
    if arguments.steps:
        print(pd.DataFrame(scores).to_string(index=False))
    else:
        publish("sheets", pd.DataFrame(scores))


if __name__ == "__main__":
    main()
