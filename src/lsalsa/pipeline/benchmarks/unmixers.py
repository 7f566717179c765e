"""The methods that the unmixing benchmarks compare. Each turns signals into abundances."""

import warnings
from collections.abc import Callable

import numpy as np
import torch

from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.registry import make_encoder
from lsalsa.errors import InputWarning
from lsalsa.pipeline.benchmarks.budgets import Unmixing
from lsalsa.pipeline.benchmarks.simulation import Labelled
from lsalsa.solvers.exact import solve
from lsalsa.training.api import train

Unmixer = Callable[[np.ndarray], np.ndarray]
ENCODER = "lsalsa_plus"
#: The lasso's α, in multiples of an atom's correlation with the noise: four to a decade.
ALPHAS = np.logspace(-4, 1, 21)
# Chosen on simulated mixtures of the USGS library. After whitening they have no unit.
_MU, _THRESHOLD, _NOISE_FLOOR = 0.2, 0.04, 5.0


def exact(
    atoms: np.ndarray,
    constraint: str = "nonnegative",
    alpha: float = 0.0,
    materials: np.ndarray | None = None,
) -> Unmixer:
    """The certified solver. ``materials``, ``(n_atoms, n_materials)``, sums its codes."""
    dictionary = Dictionary(atoms, alpha=alpha, constraint=constraint)
    if materials is None:
        return lambda signals: solve(dictionary, signals).codes
    return lambda signals: solve(dictionary, signals).codes @ materials


def choose_alpha(
    atoms: np.ndarray, draw: Labelled, noise: float, materials: np.ndarray | None = None
) -> float:
    """The α at which the non-negative lasso comes closest to the abundances of ``draw``."""

    def error(alpha: float) -> float:
        estimate = exact(atoms, alpha=alpha, materials=materials)(draw.signals)
        return float(np.linalg.norm(estimate - draw.abundances))

    with warnings.catch_warnings():
        # The largest are meant to be too large.
        warnings.simplefilter("ignore", InputWarning)
        return float(min(ALPHAS * noise * np.linalg.norm(atoms, axis=1).mean(), key=error))


def encoder_name(depth: int) -> str:
    return f"{ENCODER}_{depth}"


def learn_encoders(
    library: np.ndarray,
    training: Labelled,
    validation: Labelled,
    noise: float,
    budget: Unmixing,
    seed: int,
    atoms: np.ndarray | None = None,
) -> dict[str, Unmixer]:
    """An unrolled non-negative encoder of each depth, trained toward the true abundances.

    Its ``atoms``, one for each abundance, are those of ``library`` unless given.
    """
    atoms = library if atoms is None else atoms
    variance = float(np.sum(validation.abundances**2, axis=1).mean()) / len(library)
    matrix = whitening(library, noise**2 / variance, len(atoms))
    signals, held = (with_one(draw.signals) @ matrix for draw in (training, validation))
    unmixers = {}
    for depth in budget.depths:
        encoder = train(
            untrained(with_one(atoms) @ matrix, depth),
            signals,
            training.abundances,
            validation=(held, validation.abundances),
            progress=True,
            max_steps=budget.steps,
            batch_size=budget.batch_size,
            learning_rate=budget.learning_rate,
            seed=seed,
            accelerator="cpu",
        )
        unmixers[encoder_name(depth)] = on_spectra(encoder, atoms, matrix)
    return unmixers


def untrained(atoms: np.ndarray, depth: int) -> Encoder:
    dictionary = Dictionary(atoms, alpha=_MU * _THRESHOLD, constraint="nonnegative")
    return make_encoder(ENCODER, dictionary, depth=depth, mu=_MU)


def with_one(rows: np.ndarray) -> np.ndarray:
    """A last feature of 1 says that abundances add up to 1, and lets a matrix hold an offset."""
    return np.concatenate([rows, np.ones((len(rows), 1))], axis=1, dtype=np.float32)


def whitening(library: np.ndarray, noise_ratio: float, n_atoms: int) -> np.ndarray:
    """A matrix for ``with_one(spectra)``, after which a few layers can tell ``n_atoms`` apart.

    Spectra are nearly parallel, so this takes out their mean, and evens out the directions that
    stand above the noise, whose variance is ``noise_ratio`` times an abundance's.
    """
    mean = library.mean(0)
    _, strengths, directions = np.linalg.svd(library - mean, full_matrices=False)
    spreads = np.sqrt((strengths**2 + _NOISE_FLOOR * noise_ratio) * n_atoms / len(library))
    matrix = np.pad(directions.T / spreads, ((0, 1), (0, 1)))
    matrix[-1] = [*-mean @ matrix[:-1, :-1], n_atoms**-0.5]
    return matrix.astype(np.float32)


def on_spectra(encoder: Encoder, atoms: np.ndarray, matrix: np.ndarray) -> Unmixer:
    """An encoder of whitened spectra, with the whitening folded into its first product."""
    weights, folded = encoder.state_dict(), untrained(with_one(atoms), encoder.depth)
    folded.load_state_dict(weights | {"entry": torch.from_numpy(matrix) @ weights["entry"]})
    return lambda signals: folded.encode(with_one(signals))
