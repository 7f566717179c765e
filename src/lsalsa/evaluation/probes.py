"""Logistic regressions that tell an image's label from its codes."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

#: The paper projects ASIRRA's 50,176 features to 500, and leaves 900 or 1,024 alone.
_PROJECT_ABOVE, _PROJECTED = 4096, 500
#: The paper trains its classifiers until they err on this share of the optimal codes, or less.
_FITTED = 0.005


class Features:
    """Joins the codes of an image's patches, under a Gaussian projection if they are many."""

    def __init__(self, patches: int, n_atoms: int, seed: int) -> None:
        self.patches, self._projection = patches, None
        if (width := patches * n_atoms) > _PROJECT_ABOVE:
            rng = np.random.default_rng(seed)
            self._projection = rng.standard_normal((width, _PROJECTED), np.float32)

    def __call__(self, codes: np.ndarray) -> np.ndarray:
        images = len(codes) // self.patches
        joined = codes[: images * self.patches].reshape(images, self.patches * codes.shape[1])
        joined = joined.astype(np.float32, copy=False)
        return joined if self._projection is None else joined @ self._projection


@dataclass(frozen=True)
class Labelled:
    features: np.ndarray
    labels: np.ndarray


class Probe:
    def __init__(self, examples: Labelled, weakness: float, iterations: int = 300) -> None:
        self._unit = float(examples.features.std(dtype=float)) or 1.0
        self._model = LogisticRegression(C=weakness, max_iter=iterations)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._model.fit(examples.features / self._unit, examples.labels)

    def mistakes(self, examples: Labelled) -> np.ndarray:
        return self._model.predict(examples.features / self._unit) != examples.labels


def paper_probe(test: Labelled) -> Probe:
    """Fitted to the test set's own optimal codes, with the firmest penalty that lets it fit."""
    for weakness in (0.01, 0.1, 1.0, 100.0):
        probe = Probe(test, weakness)
        if probe.mistakes(test).mean() <= _FITTED:
            return probe
    # Codes that are barely separable, such as Fashion-MNIST's, take thousands of iterations.
    return Probe(test, weakness, iterations=3000)


def held_out_probe(train: Labelled, validation: Labelled) -> Probe:
    """Fitted to training codes, with the penalty that does best on validation codes."""
    probes = (Probe(train, weakness) for weakness in (0.001, 0.01, 0.1))
    return min(probes, key=lambda probe: probe.mistakes(validation).mean())
