"""Taking white noise of deviation 25 out of the 68 test photographs of the Berkeley data set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import torch

from lsalsa.datasets.berkeley import CREDIT, read_photographs
from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.filter_network import Architecture
from lsalsa.evaluation.quality import psnr
from lsalsa.evaluation.timing import describe_hardware
from lsalsa.pipeline.benchmarks.budgets import Denoising
from lsalsa.pipeline.benchmarks.outcome import Outcome, Run
from lsalsa.pipeline.benchmarks.separation import entrants
from lsalsa.pipeline.forks import Arrays, Job, run_jobs
from lsalsa.progress import Checkpoint
from lsalsa.report.figures.estimates import image_details
from lsalsa.report.scoresheet import Protocol, Score
from lsalsa.signals.blending import separate_image
from lsalsa.signals.patches import Grid
from lsalsa.workflows.convolutional.examples import Examples, image_examples
from lsalsa.workflows.convolutional.fitting import best_filter, train_on
from lsalsa.workflows.convolutional.images import separate_plane_by_plane
from lsalsa.workflows.fitting import fit

SETTING, NOISE = "sigma25", 25 / 255
PUBLISHED = {
    "K-SVD": 28.32,
    "BM3D": 28.57,
    "learned K-SVD": 29.07,
    "DnCNN": 29.23,
    "CDLNet": 29.26,
}
_PATCH, _PATCHES, _SHOWN, _DETAIL, _BM3D_JOBS = 12, 100_000, 3, 96, 8


@dataclass(frozen=True)
class _Contest:
    examples: Examples
    truths: list[np.ndarray]
    noisy: list[np.ndarray]
    budget: Denoising
    seed: int
    device: torch.device

    def network(self, method: str, checkpoint: Checkpoint) -> Arrays:
        sizes = Architecture.default(2, self.budget.atoms, self.budget.depth)
        options = {"steps": self.budget.steps, "device": self.device, "checkpoint": checkpoint}
        with entrants.clocked() as record:
            kind = entrants.NETWORKS[method]
            network, _ = train_on(self.examples, sizes, self.seed, kind, **options)
        runner = ConvRunner(network)
        found = [separate_plane_by_plane(runner, image, clip=False)[0] for image in self.noisy]
        return record | entrants.size_of(network) | self.scored(found)

    def separator(self, _: Checkpoint) -> Arrays:
        draw = replace(self.examples.training, side=_PATCH)
        rows = dict(
            zip(("signal", "noise"), draw(np.random.default_rng(self.seed), _PATCHES), strict=True)
        )
        with entrants.clocked() as record:
            steps = self.budget.separator_steps
            model = fit(rows, steps=steps, depth=5, seed=self.seed, device=self.device)
        split, grid = lambda patches: model.separate(patches).values(), Grid(_PATCH, 2)
        found = [separate_image(image, split, 2, grid, clip=False)[0] for image in self.noisy]
        return record | entrants.size_of(model) | self.scored(found)

    def wiener(self, _: Checkpoint) -> Arrays:
        linear = best_filter(self.examples, self.seed)
        return self.scored([linear.split(image)[0] for image in self.noisy])

    def bm3d(self, numbers: np.ndarray, _: Checkpoint) -> Arrays:
        found = [run_bm3d(self.noisy[number], NOISE) for number in numbers]
        return self.scored(found, numbers[0])

    def scored(self, found: Sequence[np.ndarray], first: int = 0) -> Arrays:
        pairs = zip(found, self.truths[first:], strict=False)
        errors = [np.mean(np.square(each.clip(0, 1) - true), dtype=float) for each, true in pairs]
        return {"psnr": psnr(np.array(errors), 1), "details": list(map(_detail, found))}


def run_bm3d(image: np.ndarray, noise: float) -> np.ndarray:
    """Both stages, on as many threads as torch has."""
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = torch.get_num_threads()
    return bm3d.bm3d(image, noise, profile)


def run(folder: Path, budget: Denoising, context: Run) -> Outcome:
    (training, truths), seed = read_photographs(folder), context.seed
    rng = np.random.default_rng(seed)
    noisy = [true + NOISE * rng.standard_normal(true.shape, np.float32) for true in truths]
    contest = _Contest(_examples(training, seed), truths, noisy, budget, seed, context.device)
    jobs: dict[str, Job] = {name: partial(contest.network, name) for name in entrants.NETWORKS}
    jobs |= {"separator": contest.separator, "wiener": contest.wiener}
    has_bm3d = budget.bm3d and find_spec("bm3d") is not None
    shares = np.array_split(np.arange(len(truths)), min(_BM3D_JOBS, len(truths))) * has_bm3d
    parts = {f"bm3d-{n}": partial(contest.bm3d, share) for n, share in enumerate(shares)}
    results = run_jobs(jobs | parts, context.progress, context.device)
    if pieces := [results.pop(name) for name in parts]:
        results["bm3d"] = {key: np.concatenate([each[key] for each in pieces]) for key in pieces[0]}

    scores = []
    for method, result in results.items():
        scores.append(Score(method, SETTING, "psnr", float(result["psnr"].mean())))
        scores += entrants.cost_scores(method, SETTING, [result])
    scores += [
        Score(name, SETTING, "psnr", value, "published") for name, value in PUBLISHED.items()
    ]
    shown = np.linspace(0, len(truths) - 1, min(_SHOWN, len(truths))).astype(int)
    details = {
        "truth": np.stack([_detail(truths[number]) for number in shown]),
        "noisy": np.stack([_detail(noisy[number]) for number in shown]),
    } | {name: each["details"][shown] for name, each in results.items() if name != "wiener"}
    protocol = Protocol(
        description="Taking white noise of deviation 25 out of 255 from grey photographs.",
        learned=[entrants.OURS],
        metric="psnr",
        settings=[SETTING],
        notes=_notes(contest, results),
        figures={"details.png": "The middles of the first, the middle and the last test image."},
        budget=budget.model_dump() | {"seed": seed},
        hardware=describe_hardware(context.device),
    )
    return protocol, scores, {"details.png": partial(image_details, "BSD68, σ = 25", details)}


def _examples(photographs: list[np.ndarray], seed: int) -> Examples:
    """As ``fit`` has them, but its test images train too, and no sum is cut off at white."""
    examples = image_examples({"signal": photographs}, NOISE, "auto", seed)
    (own,), (spare,) = examples.training.sources, examples.test.sources
    sources = [replace(own, examples=[*own.examples, *spare.examples])]
    return replace(
        examples,
        training=replace(examples.training, sources=sources, layers=None),
        validation=replace(examples.validation, layers=None),
    )


def _detail(image: np.ndarray) -> np.ndarray:
    image = np.pad(image, [(0, max(0, _DETAIL - length)) for length in image.shape])
    top, left = ((length - _DETAIL) // 2 for length in image.shape)
    return image[top : top + _DETAIL, left : left + _DETAIL].astype(np.float32)


def _notes(contest: _Contest, results: dict[str, Arrays]) -> dict[str, str]:
    examples, budget = contest.examples, contest.budget
    counts = (len(each.sources[0].examples) for each in (examples.training, examples.validation))
    ours = results[entrants.OURS]["psnr"]
    ahead = (
        f"{name} on {int((ours > each['psnr']).sum())}"
        for name, each in results.items()
        if name != entrants.OURS
    )
    bm3d = "bm3d is the package of that name, with both stages and its defaults."
    return {
        "Data.": "{} photographs train, {} validate and {} test. ".format(*counts, len(ours))
        + CREDIT,
        "Protocol.": (
            "The noise is neither clipped nor rounded. Every estimate is clipped to black and "
            "white, and PSNR is the mean over images."
        ),
        "Networks.": entrants.networks_note(budget),
        "Other methods.": (
            f"separator is lsalsa.fit on {_PATCHES:,} patches of {_PATCH}×{_PATCH} with 5 layers "
            f"and up to {budget.separator_steps:,} steps, blended every 2 pixels. wiener is the "
            "best linear filter. "
            + (bm3d if "bm3d" in results else "BM3D was not run; it needs the extra `bench`.")
        ),
        "Image by image.": f"Of {len(ours)} images, {entrants.OURS} beats {', '.join(ahead)}.",
        "Published figures.": (
            "They were not measured here. K-SVD is by Elad and Aharon (2006), BM3D by Dabov et al. "
            "(2007), learned K-SVD by Scetbon, Elad and Milanfar (2021), DnCNN by Zhang et al. "
            "(2017) and CDLNet by Janjušević, Khalilian-Gourtani and Wang (2022)."
        ),
        "Limits.": f"One run, with seed {contest.seed}, so hundredths of a dB decide nothing.",
    }
