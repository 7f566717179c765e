"""``solve`` and ``lsalsa_plus`` against SPAMS, scikit-learn and SPORCO.

Each rival's settings are chosen on validation signals: the fastest that reaches the gap, or else
the most accurate within a time limit. Then all race on the same test signals and threads.
Accuracy is computed here, outside every solver.
"""

import sys
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import lsalsa
from benchmarks.measure import best_seconds, peak_flops, publish, race
from benchmarks.plot import plot_accuracy
from benchmarks.problems import PROBLEMS, RESULTS, Problem
from benchmarks.rivals import Coder, Ladder, Rivals

GAP = 1e-5
#: No dearer setting is tried after one that needs this many seconds for the test signals, and
#: ten times the signals are not tried after a tenth of it.
_PATIENCE = 3.0


def accuracy(dictionary: lsalsa.Dictionary, signals: np.ndarray, codes: Any) -> dict[str, float]:
    codes = codes.toarray() if sparse.issparse(codes) else codes
    gaps, best = (
        dictionary.duality_gap(signals, codes),
        lsalsa.solve(dictionary, signals, tol=1e-10),
    )
    return {
        "median_gap": float(np.median(gaps)),
        "max_gap": float(gaps.max()),
        "share_certified": float(np.mean(gaps <= GAP)),
        "relative_error": float(np.linalg.norm(codes - best.codes) / np.linalg.norm(best.codes)),
    }


def try_settings(problem: Problem, ladders: list[Ladder]) -> Iterator[dict[str, Any]]:
    signals = problem.signals("validation", max(16, problem.count // 6))
    outputs: deque[Any] = deque(maxlen=1)

    def run(coder: Coder) -> None:
        outputs.append(coder(signals))

    for ladder in ladders:
        for rung, (setting, coder) in enumerate(ladder.items()):
            if not rung:
                coder(signals[:2])
            each = best_seconds(partial(run, coder), patience=0.2) / len(signals)
            row = accuracy(problem.dictionary, signals, outputs.pop())
            yield {"setting": setting, "microseconds": 1e6 * each, **row}
            if row["max_gap"] <= GAP or each * problem.count > _PATIENCE:
                break


def compare(problem: Problem) -> tuple[pd.DataFrame, pd.DataFrame]:
    dictionary = problem.dictionary
    coders: dict[str, Coder] = {"solve": lambda rows: lsalsa.solve(dictionary, rows).codes}
    encoders = {
        f"salsa_plus, T = {t}": lsalsa.make_encoder("salsa_plus", dictionary, t)
        for t in (5, 20, 100)
    }
    if dictionary.n_atoms == 100:
        encoders["lsalsa_plus, T = 5"] = problem.trained
    coders |= {name: encoder.encode for name, encoder in encoders.items()}
    tried, settings = [], {}
    for rival, ladders in Rivals(dictionary).ladders().items():
        print(f"{problem.name}: choosing the settings of {rival}", flush=True)
        rows = [{"solver": rival} | row for row in try_settings(problem, ladders)]
        best = min(rows, key=lambda row: (max(row["max_gap"], GAP), row["microseconds"]))
        settings[rival] = best["setting"]
        coders[rival] = next(each[best["setting"]] for each in ladders if best["setting"] in each)
        tried += rows

    many = problem.signals("test", 10 * problem.count)
    signals, outputs = many[: problem.count], dict[str, Any]()

    def run(name: str) -> None:
        outputs[name] = coders[name](signals)

    seconds, peak = race({name: partial(run, name) for name in coders}, repeats=3), peak_flops()
    quick = {name: coder for name, coder in coders.items() if seconds[name] < _PATIENCE / 10}
    tenfold = race({name: partial(coder, many) for name, coder in quick.items()}, repeats=3)
    few = signals[: max(2, problem.count // 400), None]
    alone = race({name: partial(_one_by_one, coder, few) for name, coder in coders.items()}, 1)
    flops = {
        name: 2 * dictionary.n_atoms * (dictionary.n_features + e.depth * dictionary.n_atoms)
        for name, e in encoders.items()
    }
    results = pd.DataFrame(
        {
            "solver": name,
            "setting": settings.get(name),
            "microseconds": 1e6 * taken / len(signals),
            "times_spams": seconds["SPAMS"] / taken,
            "time_over_solve": taken / seconds["solve"],
            "microseconds_at_10x": 1e6 * tenfold.get(name, np.nan) / len(many),
            "latency_microseconds": 1e6 * alone[name] / len(few),
            "share_of_peak": flops.get(name, np.nan) * len(signals) / taken / peak,
            **accuracy(dictionary, signals, outputs[name]),
        }
        for name, taken in seconds.items()
    )
    return results, pd.DataFrame(tried)


def _one_by_one(coder: Coder, signals: np.ndarray) -> None:
    for signal in signals:
        coder(signal)


def main(names: list[str]) -> None:
    for name in names or PROBLEMS:
        results, tried = compare(PROBLEMS[name])
        publish(name, results)
        tried.to_csv(RESULTS / f"{name}-settings.csv", index=False, float_format="%.4g")
    plot_accuracy([name for name in PROBLEMS if (RESULTS / f"{name}.csv").exists()])


if __name__ == "__main__":
    main(sys.argv[1:])
