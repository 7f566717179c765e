"""Unmixing Jasper Ridge, a real scene, into tree, water, dirt and road."""

from functools import partial
from pathlib import Path

import numpy as np

from lsalsa.datasets.hyperspectral import load_jasper_library, load_jasper_ridge
from lsalsa.errors import InputError
from lsalsa.pipeline.benchmarks.budgets import Unmixing
from lsalsa.pipeline.benchmarks.contest import Contest
from lsalsa.pipeline.benchmarks.outcome import Outcome
from lsalsa.pipeline.benchmarks.simulation import Labelled, simulate
from lsalsa.pipeline.benchmarks.unmixers import choose_alpha, exact, learn_encoders
from lsalsa.report.figures.maps import abundance_maps


def run(folder: Path, budget: Unmixing, seed: int) -> Outcome:
    scene, library = load_jasper_ridge(folder), load_jasper_library(folder)
    atoms, names, rng = library.atoms, scene.library.names, np.random.default_rng(seed)
    if atoms.shape[1] != scene.signals.shape[1]:
        raise InputError(f"the library and the scene in {folder} differ in their number of bands")
    materials = np.array([[own == name for name in names] for own in library.names], np.float32)
    means = materials.T @ atoms / materials.sum(0)[:, None]
    test = Labelled(scene.signals, scene.abundances)
    pixels = test.sample(budget.validation, rng).signals
    noise = float(np.sqrt(np.mean((exact(atoms, "simplex")(pixels) @ atoms - pixels) ** 2)))

    def draw(count: int) -> Labelled:
        mixtures = simulate(atoms, count, budget.most_atoms, noise, rng)
        return Labelled(mixtures.signals, mixtures.abundances @ materials)

    training, validation = draw(budget.mixtures), draw(budget.validation)
    unmixers, alphas = {}, {}
    for suffix, own, sums in (("", atoms, materials), ("_means", means, None)):
        alphas[f"lasso{suffix}"] = alpha = choose_alpha(own, validation, noise, sums)
        unmixers[f"nnls{suffix}"] = exact(own, materials=sums)
        unmixers[f"simplex{suffix}"] = exact(own, "simplex", materials=sums)
        unmixers[f"lasso{suffix}"] = exact(own, alpha=alpha, materials=sums)
    unmixers |= learn_encoders(atoms, training, validation, noise, budget, seed, means)

    contest, reference = Contest(budget, seed), scene.library.atoms
    estimates = contest.hold("library", unmixers, test, alphas)
    informed = {"nnls": exact(reference), "simplex": exact(reference, "simplex")}
    contest.hold("endmembers", informed, test, {})
    contest.hold("random", unmixers, draw(budget.validation), alphas)

    shown = {method: rows for method, rows in estimates.items() if not method.endswith("_means")}
    maps = {
        method: rows.reshape(*scene.shape, -1)
        for method, rows in {"reference": scene.abundances, **shown}.items()
    }
    notes = {
        "Data.": f"{scene.shape[0]}×{scene.shape[1]} pixels of {atoms.shape[1]} bands. "
        + scene.credit,
        "Reference.": (
            "The reference abundances are another algorithm's output, not a measurement. Scores "
            "against them show agreement with that algorithm, not accuracy."
        ),
        "Settings.": (
            f"In “library”, every method is given the same {len(atoms)} spectra, which are pixels "
            "of this scene taken to be pure, and never the reference. Abundances are summed by "
            f"material. The methods named “_means” and the encoders have {len(names)} atoms, each "
            "material's mean spectrum. In “endmembers”, two solvers get the reference's own "
            f"endmembers instead. “random” is {budget.validation:,} further simulated mixtures, "
            "whose abundances are true. The findings count “library” alone."
        ),
        "Noise.": (
            f"Simulated mixtures get white noise of deviation {noise:.2g}, which is what the "
            "simplex fit leaves unexplained in the scene."
        ),
    }
    protocol = contest.protocol(
        notes,
        description=(
            "Unmixing a real scene into tree, water, dirt and road, scored against another "
            "algorithm's abundances."
        ),
        settings=["library"],
        figures={"maps.png": "The reference, and what each method makes of the library."},
    )
    drawing = partial(abundance_maps, "Abundances in Jasper Ridge", names, maps)
    return protocol, contest.scores, {"maps.png": drawing}
