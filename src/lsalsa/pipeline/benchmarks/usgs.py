"""Sparse unmixing of the simulated cubes DC1 and DC2 (Iordache, Bioucas-Dias and Plaza, 2012)."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from lsalsa.datasets.hyperspectral import (
    CUBES,
    USGS_CREDIT,
    Scene,
    add_noise,
    load_usgs_cube,
    noise_deviation,
)
from lsalsa.errors import InputError
from lsalsa.pipeline.benchmarks.budgets import Unmixing
from lsalsa.pipeline.benchmarks.contest import Contest
from lsalsa.pipeline.benchmarks.outcome import Outcome
from lsalsa.pipeline.benchmarks.simulation import Labelled, simulate
from lsalsa.pipeline.benchmarks.unmixers import choose_alpha, exact, learn_encoders
from lsalsa.report.figures.canvas import Drawing
from lsalsa.report.figures.maps import abundance_maps
from lsalsa.report.scoresheet import Score

SNRS = (20, 30, 40)
MAPPED_SNR, MAPPED_MATERIALS = 30, 4
#: The α that SUnSAL, the non-negative lasso, is usually run with at each of ``SNRS``.
USUAL_ALPHAS = {"dc1": (0.7, 0.1, 0.01), "dc2": (0.1, 0.01, 0.005)}


def run(folder: Path, budget: Unmixing, seed: int) -> Outcome:
    scenes = {cube: load_usgs_cube(folder, cube) for cube in CUBES}
    atoms = scenes["dc1"].library.atoms
    if not np.array_equal(atoms, scenes["dc2"].library.atoms):
        raise InputError(f"DC1/EE.mat and DC2/EE.mat in {folder} differ; use the original files")
    contest, drawings = Contest(budget, seed), {}
    for snr in SNRS:
        # Apart from the draws of the budget, so that another budget meets the same noisy cubes.
        testing, rng = np.random.default_rng([seed, snr]).spawn(2)
        noise = float(np.mean([noise_deviation(each.signals, snr) for each in scenes.values()]))
        training, validation, unseen = (
            simulate(atoms, count, budget.most_atoms, noise, rng)
            for count in (budget.mixtures, budget.validation, budget.validation)
        )
        encoders = learn_encoders(atoms, training, validation, noise, budget, seed)
        alphas = {"lasso": choose_alpha(atoms, validation, noise)}
        solvers = {
            "nnls": exact(atoms),
            "simplex": exact(atoms, "simplex"),
            "lasso": exact(atoms, alpha=alphas["lasso"]),
        }
        for cube, scene in scenes.items():
            test, other = (
                Labelled(add_noise(scene.signals, snr, source), scene.abundances)
                for source in (testing, rng)
            )
            alpha = choose_alpha(atoms, other.sample(budget.validation, rng), noise)
            unmixers = solvers | {"lasso_oracle": exact(atoms, alpha=alpha)} | encoders
            setting = f"{cube}_{snr}db"
            estimates = contest.hold(setting, unmixers, test, alphas | {"lasso_oracle": alpha})
            usual = USUAL_ALPHAS[cube][SNRS.index(snr)]
            contest.scores.append(Score("sunsal", setting, "alpha", usual, "published"))
            if snr == MAPPED_SNR:
                title = f"Abundances in {cube.upper()} at {snr} dB"
                drawings[f"maps-{cube}.png"] = _maps(title, scene, estimates)
        contest.hold(f"random_{snr}db", solvers | encoders, unseen, alphas)
    protocol = contest.protocol(
        _notes(scenes, budget),
        description=(
            f"Sparse unmixing of two simulated cubes, DC1 and DC2, against {len(atoms)} mineral "
            "spectra of the USGS library, at three levels of noise."
        ),
        settings=[f"{cube}_{snr}db" for cube in CUBES for snr in SNRS],
        figures=dict.fromkeys(
            drawings,
            "The most abundant minerals, and the sum of all that the cube does not hold.",
        ),
    )
    return protocol, sorted(contest.scores, key=lambda score: score.setting), drawings


def _maps(title: str, scene: Scene, estimates: Mapping[str, np.ndarray]) -> Drawing:
    totals = scene.abundances.sum(0)
    leading = np.argsort(-totals, kind="stable")[: min(MAPPED_MATERIALS, np.count_nonzero(totals))]
    maps = {
        method: np.column_stack([rows[:, leading], rows[:, totals == 0].sum(1)]).reshape(
            *scene.shape, -1
        )
        for method, rows in {"true": scene.abundances, **estimates}.items()
    }
    names = [" ".join(scene.library.names[atom].split()[:2]) for atom in leading]
    return partial(abundance_maps, title, [*names, "absent minerals"], maps)


def _notes(scenes: Mapping[str, Scene], budget: Unmixing) -> dict[str, str]:
    sizes = [
        f"{cube.upper()} has {scene.shape[0]}×{scene.shape[1]} pixels of "
        f"{np.count_nonzero(scene.abundances.any(0))} minerals."
        for cube, scene in scenes.items()
    ]
    noise = "White noise has the variance mean(clean²) / 10^(SNR/10), and errors count every atom."
    return {
        "Data.": " ".join([*sizes, noise, USGS_CREDIT]),
        "Settings.": (
            f"“random” is {budget.validation:,} further simulated mixtures, of the kind that the "
            "encoders train on; the findings do not count it. Each level of noise has its own "
            "encoders and α, which know the cubes' mean noise and nothing else of them."
        ),
        "lasso_oracle.": (
            "The lasso with α chosen on the cube itself, under another draw of noise. That needs "
            "the cube's true abundances, which no other method is given. The α that SUnSAL is "
            "usually run with stands beside it."
        ),
    }
