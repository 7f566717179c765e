"""From per-signal measurements to the rows of the result files."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lsalsa.evaluation.bootstrap import Bootstrap, interval
from lsalsa.evaluation.quality import psnr
from lsalsa.pipeline.steps.measure import Measurements, TestSet

Row = dict[str, Any]
Key = tuple[str, int]

_CLOUD_POINTS = 500
#: The methods whose errors are set against all others, pair by pair.
_COMPARED = ("lsalsa", "lsalsa_plus")
#: What the separator is set against; these must be added before it.
_REFERENCES = ("linear", "optimal")


class Tables:
    """Gathers each method's rows as it is measured, so that no measurement need be kept."""

    def __init__(self, test: TestSet) -> None:
        self.test, self.sources = test, test.files.sources
        self.bootstrap = Bootstrap(test.files.images("test"), test.seed)
        self.by_image = {
            name: Bootstrap(each.images[:, None], test.seed)
            for name, each in test.classifiers.items()
        }
        self.results: dict[Key, Row] = {}
        self.separation: list[Row] = []
        self.classification: list[Row] = []
        self.clouds: dict[str, np.ndarray] = {}
        self.examples: dict[str, np.ndarray] = {}
        self.optimal_sparsity: dict[str, float] = {}
        self._references: dict[tuple[str, str], np.ndarray] = {}
        self._replicates: dict[Key, np.ndarray] = {}

    def add(self, method: str, depth: int, matmuls: int, found: Measurements) -> None:
        cell = {"method": method, "depth": depth}
        if "objective" in found:
            self.results[method, depth] = cell | {"matmuls": matmuls} | self._codes(cell, found)
        for name in self.sources:
            key = f"{method}/{depth}/{name}"
            if f"error/{name}" in found:
                self.separation.append(cell | self._separation(method, name, found))
                self.examples[key] = found[f"examples/{name}"]
            if "objective" in found and method != "zero":
                self.classification += [cell | row for row in self._probes(name, found)]
                points = [found[f"sparsity/{name}"], np.sqrt(found[f"code_error/{name}"])]
                if method == "optimal":
                    self.optimal_sparsity[name] = float(points[0].mean(dtype=float))
                else:
                    rng = np.random.default_rng(self.test.seed)
                    self.clouds[key] = rng.permutation(np.stack(points, 1))[:_CLOUD_POINTS].copy()

    def _codes(self, cell: Row, found: Measurements) -> Row:
        def over_atoms(quantity: str) -> np.ndarray:
            columns = [found[f"{quantity}/{name}"].astype(float) for name in self.sources]
            return np.average(columns, axis=0, weights=list(self.test.dictionary.sizes.values()))

        errors = over_atoms("code_error")
        replicates = np.sqrt(self.bootstrap.means(errors))
        self._replicates[cell["method"], cell["depth"]] = replicates
        row = {
            "rmse": np.sqrt(errors.mean()),
            **interval(replicates, "rmse"),
            "sparsity": over_atoms("sparsity").mean(),
            "objective": found["objective"].mean(dtype=float),
        }
        if (harms := found.get("harms")) is not None:
            row["exploded"] = len(harms)
            row["unguarded_rmse"] = np.sqrt(errors.mean() + harms.sum() / len(errors))
        return row

    def _separation(self, method: str, name: str, found: Measurements) -> Row:
        errors, ratios = found[f"error/{name}"], found[f"si_sdr/{name}"]
        replicates = psnr(self.bootstrap.means(errors), self.test.peak)
        gains: Row = {}
        if method in _REFERENCES:
            self._references[method, name] = replicates
        elif method == "separator":
            for other in _REFERENCES:
                gains |= interval(replicates - self._references[other, name], f"over_{other}")
        return {
            "source": name,
            "psnr": float(psnr(errors.mean(dtype=float), self.test.peak)),
            "ssim": found[f"ssim/{name}"].mean(dtype=float) if f"ssim/{name}" in found else None,
            "si_sdr": None if np.isnan(ratios).all() else np.nanmean(ratios, dtype=float),
            **interval(replicates, "psnr"),
            **gains,
        }

    def _probes(self, name: str, found: Measurements) -> Iterator[Row]:
        for probe in self.test.classifiers[name].probes if name in self.by_image else ():
            percent = 100.0 * found[f"{probe}/{name}"]
            row = {"source": name, "probe": probe, "error_percent": percent.mean()}
            yield row | interval(self.by_image[name].means(percent), "error")

    def result_rows(self) -> Iterator[Row]:
        zero, optimal = self.results["zero", 0], self.results["optimal", 0]
        for row in map(dict, self.results.values()):
            excess = _ratio(row.pop("objective"), optimal["objective"]) - 1
            yield row | {
                "relative_error": _ratio(row["rmse"], zero["rmse"]),
                "objective_excess": excess,
            }

    def comparison_rows(self) -> Iterator[Row]:
        cells = [key for key in self.results if key[1] > 0]
        for ours in (key for key in cells if key[0] in _COMPARED):
            for other in (key for key in cells if key != ours):
                ratio = _ratio(self.results[ours]["rmse"], self.results[other]["rmse"])
                names = ("method", "depth", "baseline", "baseline_depth", "ratio")
                spread = interval(_ratio(self._replicates[ours], self._replicates[other]), "ratio")
                yield dict(zip(names, (*ours, *other, ratio), strict=True)) | spread


def _ratio(above: Any, below: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(above, below)
