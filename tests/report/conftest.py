"""Synthetic evaluations, whose errors follow curves that each test may choose."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

from lsalsa.report.collect import collect
from lsalsa.report.experiment import write_experiment
from lsalsa.report.results import Results

Curve = Callable[[int], float]
CURVES: dict[str, Curve] = {
    "fista": lambda depth: 0.2 / depth**0.3,
    "salsa": lambda depth: 0.15 / depth**0.4,
    "lista": lambda depth: 0.06 / depth**0.3,
    "lsalsa": lambda depth: 0.05 / depth**0.3,
    "lsalsa_plus": lambda depth: 0.04 / depth,
}


@dataclass
class Synthetic:
    """An evaluation in which RMSE has intervals of ±1%, and depth T takes T + 1 µs."""

    root: Path
    name: str = "toy"
    published: str | None = None
    sources: Sequence[str] = ("fashion_mnist",)
    depths: Sequence[int] = (1, 5)
    curves: dict[str, Curve] = field(default_factory=CURVES.copy)
    patch: int | None = 4
    sparsity: float = 0.9
    text: str = "Made-up signals."
    labels: bool = True
    separator: float = 30.0
    slow: float = 1.0
    #: The last gain of each (method, depth) that has not converged.
    gains: dict[tuple[str, int], float] = field(default_factory=dict)
    #: The depth from which each (method, depth) with a warm start went on.
    starts: dict[tuple[str, int], int] = field(default_factory=dict)

    def results(self) -> Results:
        return collect(*self.write(), self.out)

    def report(self) -> Path:
        write_experiment(*self.write(), self.out)
        return self.out

    @property
    def out(self) -> Path:
        return self.root / "reports" / "experiments" / self.name

    def write(self) -> tuple[Path, Path]:
        folder = self.root / "artifacts" / self.name
        folder.mkdir(parents=True, exist_ok=True)
        rmse = {(m, t): curve(t) for m, curve in self.curves.items() for t in self.depths}
        psnr = {cell: 20 - 40 * error for cell, error in rmse.items()}
        psnr |= {("optimal", 0): 24, ("linear", 0): 27, ("separator", 1): self.separator}
        for name, table in self._tables(rmse, psnr).items():
            table.to_csv(folder / f"{name}.csv", index=False)
        machine = {"cpu": self.text, "cores": 2, "device": "cpu", "torch": "2.6"}
        (folder / "hardware.json").write_text(json.dumps(machine | {"signals": 900, "repeats": 3}))
        (folder / "run.json").write_text(json.dumps(self._run()))
        self._arrays(folder, rmse, psnr)
        return folder, folder

    def _run(self) -> dict[str, Any]:
        counts = {"train": 9000, "validation": 900, "test": 1800}
        source = {"atoms": 100, "alpha": 0.15, "optimal_sparsity": self.sparsity, "images": counts}
        source |= {"notes": [self.text], "credit": self.text}
        gaps = {"median_gap": 2e-7, "max_gap": 9e-6, "zero_code_share": 0.1}
        return {
            "experiment": self.name,
            "description": self.text,
            "published": self.published,
            "budget": "quick",
            "seed": 7,
            "methods": list(self.curves),
            "encoders": {m: m if "plus" in m else m.split("_")[0] for m in self.curves},
            "optimizers": {m: "sgd" if "sgd" in m else "adam" for m in self.curves if m[0] == "l"},
            "published_listas": [m for m in self.curves if m == "lista_fixed"],
            "depths": list(self.depths),
            "features": (self.patch or 4) ** 2,
            "patch": self.patch,
            "sources": [source | {"name": name, "dataset": name} for name in self.sources],
            "signals": counts,
            "targets": {"method": "certified"} | gaps,
        }

    def _tables(self, rmse: dict, psnr: dict) -> dict[str, pd.DataFrame]:
        def table(columns: str, rows: list) -> pd.DataFrame:
            return pd.DataFrame(rows, columns=["method", "depth", *columns.split()])

        codes = rmse | {("zero", 0): 0.22, ("optimal", 0): 0.0}
        tables = {
            "results": table(
                "matmuls rmse rmse_low rmse_high relative_error sparsity objective_excess",
                [
                    (m, t, t + 1, e, e * 0.99, e * 1.01, e / 0.22, 0.9 - e, e)
                    for (m, t), e in codes.items()
                ],
            ),
            "timing": table(
                "microseconds_per_signal",
                [(m, t, (t + 1) * self.slow ** (m == "salsa") if t else 40) for m, t in psnr],
            ),
            "comparisons": table("baseline baseline_depth ratio ratio_low ratio_high", []),
            "hyperparameters": table(
                "alpha mu learning_rate steps validation_rmse last_gain converged from_depth",
                [
                    (*cell, "0.1 / 0.2", 1, None, 3000, e, gain, gain < 0.03, self.starts.get(cell))
                    for cell, e in rmse.items()
                    for gain in [self.gains.get(cell, 0.01)]
                ],
            ),
            "trials": table("trial state value", [(*c, 0, "complete", e) for c, e in rmse.items()]),
            "spectra": table(
                "index original learned",
                [(m, t, i, 1 + i, 3 - t + i) for m, t in rmse if m == "lsalsa" for i in range(9)],
            ),
        }
        if len(self.sources) > 1:
            tables["separation"] = table(
                "source psnr ssim si_sdr psnr_low psnr_high",
                [
                    (*cell, source, p + i, 0.8 if self.patch else None, 9, p + i - 0.1, p + i + 0.1)
                    for cell, p in psnr.items()
                    for i, source in enumerate(self.sources)
                ],
            )
        if self.labels:
            tables["classification"] = table(
                "source probe error_percent error_low error_high",
                [
                    (*cell, source, probe, 200 * e, 190 * e, 210 * e)
                    for cell, e in (rmse | {("optimal", 0): 0}).items()
                    for source in self.sources
                    for probe in ("paper", "held_out")
                ],
            )
        return tables

    def _arrays(self, folder: Path, rmse: dict, psnr: dict) -> None:
        random, features = np.random.default_rng(0), (self.patch or 4) ** 2
        atoms = {source: random.normal(size=(100, features)) for source in self.sources}
        clouds = {
            f"{m}/{t}/{source}": random.lognormal(0, [0.05, 0.4], (200, 2)) * [0.85 - 2 * e, e]
            for (m, t), e in rmse.items()
            for source in self.sources
        }
        np.savez(folder / "atoms.npz", **atoms)
        np.savez(folder / "clouds.npz", **clouds)
        if len(self.sources) > 1:
            true = {source: random.random((6, features)) for source in self.sources}
            examples = {f"true/{source}": signals for source, signals in true.items()}
            for (m, t), p in psnr.items():
                examples |= {f"{m}/{t}/{source}": x * p / 30 for source, x in true.items()}
            np.savez(folder / "examples.npz", mixture=sum(true.values()), **examples)


@pytest.fixture
def synthetic(tmp_path: Path) -> Callable[..., Synthetic]:
    return lambda **options: Synthetic(tmp_path, **options)


@pytest.fixture(scope="session")
def mixture(tmp_path_factory: pytest.TempPathFactory) -> Synthetic:
    """A mixture whose report is written, with markup wherever a user gives text."""
    made = Synthetic(
        tmp_path_factory.mktemp("mixture"),
        published="mnist_asirra",
        sources=("mnist", "asirra"),
        text="# <script>alert(1)</script> **b** [l](http://x.test) | $x$ \\input{f} &amp;\n- _i_",
    )
    made.report()
    return made
