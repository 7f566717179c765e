"""What the paper states about each of its experiments.

Cowen, Saridena and Choromanska, *LSALSA: Accelerated Source Separation via Learned Sparse
Coding*. ``published.csv`` holds its eight classification tables.
"""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

METHODS = ("fista", "lista", "salsa", "lsalsa")
LEAST_SPARSITY = 0.89
SPEED_UP = 100
#: Of each data set: its official test set, or for ASIRRA the part that the paper takes.
TEST_IMAGES = {"mnist": 10_000, "fashion_mnist": 10_000, "cifar10": 10_000, "asirra": 1_000}


@dataclass(frozen=True)
class Statements:
    """The figures in the paper's text for one experiment; None where it gives none."""

    fista_more_than: int | None = None
    fista_takes: int | None = None
    salsa_more_than: int | None = None
    lista_comparable_up_to: int = 0
    salsa_catches_up: int | None = None
    sparsity_about: float | None = None


STATEMENTS = {
    "mnist": Statements(fista_takes=15, sparsity_about=0.95),
    "fashion_mnist": Statements(fista_more_than=15, salsa_more_than=5),
    "cifar10": Statements(fista_more_than=15, salsa_more_than=15),
    "asirra": Statements(fista_more_than=50, salsa_more_than=20, lista_comparable_up_to=5),
    "mnist_asirra": Statements(salsa_catches_up=50),
    "mnist_cifar10": Statements(),
}


@cache
def _rows() -> list[dict[str, str]]:
    text = files("lsalsa.report.claims").joinpath("published.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


@cache
def errors(experiment: str | None, dataset: str | None) -> dict[tuple[str, int], float]:
    """Published classification error in per cent, by (method, depth); empty if there is none."""
    return {
        (row["method"], int(row["depth"])): float(row["error_percent"])
        for row in _rows()
        if (row["experiment"], row["source"]) == (experiment, dataset)
    }


def depths(experiment: str) -> list[int]:
    return sorted({int(row["depth"]) for row in _rows() if row["experiment"] == experiment})


def depth_before(experiment: str, depth: int) -> int:
    return max(earlier for earlier in depths(experiment) if earlier < depth)
