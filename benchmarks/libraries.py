"""``solve`` against SPAMS and SciPy on spectral libraries: non-negative, sum-to-one and masked."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import lsalsa
from benchmarks.contest import contest
from benchmarks.measure import publish
from benchmarks.problems import RESULTS
from lsalsa.datasets import hyperspectral

FOLDER = "LSALSA_BENCH_DATA"
_COUNT, _SNR = 2400, 30


@dataclass(frozen=True)
class Unmixing:
    library: str
    constraint: str
    alpha: float = 0.0
    #: The share of the bands that each signal lacks, at random.
    missing: float = 0.0

    def load(self, folder: Path) -> tuple[lsalsa.Dictionary, np.ndarray, np.ndarray]:
        """The dictionary, and pixels at random for validation and for the test."""
        if self.library == "jasper":
            scene = hyperspectral.load_jasper_ridge(folder / "jasper_ridge")
            atoms, pixels = scene.library.atoms, scene.signals
        else:
            scene = hyperspectral.load_usgs_cube(folder / "usgs", "dc2")
            atoms, pixels = scene.library.atoms, hyperspectral.add_noise(scene.signals, _SNR)
        if self.library == "usgs-498":
            atoms = hyperspectral.load_usgs_library(folder / "usgs").atoms
        rng = np.random.default_rng(0)
        signals = pixels[rng.permutation(len(pixels))[: 2 * _COUNT]]
        if self.missing:
            ranks = rng.random(signals.shape).argsort(axis=1)
            signals = np.ma.array(signals, mask=ranks < self.missing * signals.shape[1])
        dictionary = lsalsa.Dictionary(atoms, self.alpha, constraint=self.constraint)
        return dictionary, signals[:_COUNT], signals[_COUNT:]


PROBLEMS = {
    f"{kind}-{library}": Unmixing(library, constraint, alpha)
    for kind, constraint, alpha in [
        ("lasso", "nonnegative", 0.01),
        ("nnls", "nonnegative", 0),
        ("simplex", "simplex", 0),
    ]
    for library in ("usgs-240", "usgs-498")
} | {
    "simplex-jasper": Unmixing("jasper", "simplex"),
    "masked-usgs-240": Unmixing("usgs-240", "nonnegative", 0.01, missing=0.2),
    "masked-usgs-498": Unmixing("usgs-498", "nonnegative", 0.01, missing=0.2),
}


def _merged(file: str, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A result file with one problem's rows replaced, so that each can be run by itself."""
    table.insert(0, "problem", name)
    if (path := RESULTS / f"{file}.csv").exists():
        table = pd.concat([pd.read_csv(path).query("problem != @name"), table])
    order = {problem: place for place, problem in enumerate(PROBLEMS)}
    return table.sort_values("problem", key=lambda names: names.map(order), kind="stable")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(PROBLEMS)}")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get(FOLDER) or None,
        help=f"the folder that holds usgs/ and jasper_ridge/; by default ${FOLDER}",
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(PROBLEMS):
        parser.error(f"there is no problem {min(unknown)}; use any of {', '.join(PROBLEMS)}")
    if options.data is None:
        print(
            f"The library benchmarks were NOT run: set {FOLDER}, or give --data, to the folder "
            "that holds usgs/ and jasper_ridge/ (see docs/data-sets.md)."
        )
        return
    for name in options.names or PROBLEMS:
        try:
            problem = PROBLEMS[name].load(options.data)
        except lsalsa.InputError as error:
            parser.exit(1, f"{name} was NOT run: {error}\n")
        results, tried, _ = contest(*problem)
        publish("libraries", _merged("libraries", name, results))
        settings = _merged("libraries-settings", name, tried)
        settings.to_csv(RESULTS / "libraries-settings.csv", index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
