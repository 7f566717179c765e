"""``solve`` and ``lsalsa_plus`` against SPAMS, scikit-learn and SPORCO, on signed codes."""

import sys
from functools import partial

import numpy as np
import pandas as pd

import lsalsa
from benchmarks.contest import contest
from benchmarks.measure import peak_flops, publish, race
from benchmarks.plot import plot_accuracy
from benchmarks.problems import PROBLEMS, RESULTS, Problem

#: Ten times the signals go only to those that need fewer seconds than this for the test signals.
_QUICK = 0.1


def compare(problem: Problem) -> tuple[pd.DataFrame, pd.DataFrame]:
    dictionary = problem.dictionary
    encoders = {
        f"salsa_plus, T = {t}": lsalsa.make_encoder("salsa_plus", dictionary, t)
        for t in (5, 20, 100)
    }
    if dictionary.n_atoms == 100:
        encoders["lsalsa_plus, T = 5"] = problem.trained
    held, many = (
        problem.signals("validation", problem.count),
        problem.signals("test", 10 * problem.count),
    )
    signals, ours = many[: problem.count], {name: e.encode for name, e in encoders.items()}
    results, tried, coders = contest(dictionary, held, signals, ours)

    each = dict(zip(results["solver"], results["microseconds"] / 1e6, strict=True))
    quick = {name: coder for name, coder in coders.items() if each[name] * len(signals) < _QUICK}
    tenfold = race({name: partial(coder, many) for name, coder in quick.items()}, repeats=3)
    peak = peak_flops()
    flops = {
        name: 2 * dictionary.n_atoms * (dictionary.n_features + e.depth * dictionary.n_atoms)
        for name, e in encoders.items()
    }
    results = results.assign(
        times_spams=[each["SPAMS"] / taken for taken in each.values()],
        microseconds_at_10x=[1e6 * tenfold.get(name, np.nan) / len(many) for name in each],
        share_of_peak=[flops.get(name, np.nan) / taken / peak for name, taken in each.items()],
    )
    return results, tried


def main(names: list[str]) -> None:
    for name in names or PROBLEMS:
        results, tried = compare(PROBLEMS[name])
        publish(name, results)
        tried.to_csv(RESULTS / f"{name}-settings.csv", index=False, float_format="%.4g")
    plot_accuracy([name for name in PROBLEMS if (RESULTS / f"{name}.csv").exists()])


if __name__ == "__main__":
    main(sys.argv[1:])
