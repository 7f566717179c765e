"""``solve`` against its rivals on one problem.

Each rival's settings are chosen on validation signals: the fastest that reaches the gap, or else
the fastest that comes near its own best within a time limit. Then all race on the same test
signals and threads. Accuracy is computed here, outside every solver.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import lsalsa
from benchmarks.measure import best_seconds, race
from benchmarks.rivals import Coder, Ladder, Rivals

GAP = 1e-5
#: No dearer setting is tried after one that needs this many seconds for the test signals.
_PATIENCE = 3.0
#: A rival gets as many of the test signals as it codes in this many seconds, or a sixth of them.
_SLOW = 1.0


def accuracy(dictionary: lsalsa.Dictionary, signals: np.ndarray, codes: Any) -> dict[str, float]:
    codes = codes.toarray() if sparse.issparse(codes) else codes
    # SPAMS can break down in float32, which counts as giving no code.
    codes = np.where(np.isfinite(codes), codes, 0)
    # Rounding can leave a rival's zero just below zero, which is no fault worth counting.
    codes = np.maximum(codes, 0) if dictionary.constraint else codes
    gaps, best = dictionary.duality_gap(signals, codes), lsalsa.solve(dictionary, signals, tol=1e-8)
    return {
        "median_gap": float(np.median(gaps)),
        "max_gap": float(gaps.max()),
        "share_certified": float(np.mean(gaps <= GAP)),
        "relative_error": float(np.linalg.norm(codes - best.codes) / np.linalg.norm(best.codes)),
    }


def try_settings(
    dictionary: lsalsa.Dictionary, held: np.ndarray, ladders: list[Ladder]
) -> Iterator[dict[str, Any]]:
    signals, outputs = held[: _sixth(held)], dict[str, Any]()
    for ladder in ladders:
        for rung, (setting, coder) in enumerate(ladder.items()):
            if not rung:
                coder(signals[:2])
            call = partial(_keep, outputs, setting, coder, signals)
            each = best_seconds(call, patience=0.2) / len(signals)
            row = accuracy(dictionary, signals, outputs.pop(setting))
            yield {"setting": setting, "microseconds": 1e6 * each, **row}
            if row["max_gap"] <= GAP or each * len(held) > _PATIENCE:
                break


def contest(
    dictionary: lsalsa.Dictionary,
    held: np.ndarray,
    signals: np.ndarray,
    others: Mapping[str, Coder] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Coder]]:
    """A row for each solver, a row for each setting tried on ``held``, and the coders."""
    coders: dict[str, Coder] = {"solve": lambda rows: lsalsa.solve(dictionary, rows).codes}
    coders |= others or {}
    tried, settings, given = [], {}, dict.fromkeys(coders, signals)
    for rival, ladders in Rivals(dictionary).ladders(np.ma.isMaskedArray(signals)).items():
        print(f"Choosing the settings of {rival}", flush=True)
        rows: list[dict[str, Any]] = [
            {"solver": rival} | row for row in try_settings(dictionary, held, ladders)
        ]
        closest = min(row["max_gap"] for row in rows)
        good = [row for row in rows if row["max_gap"] <= (GAP if closest <= GAP else 2 * closest)]
        best = min(good, key=lambda row: row["microseconds"])
        settings[rival] = best["setting"]
        coders[rival] = next(each[best["setting"]] for each in ladders if best["setting"] in each)
        given[rival] = signals[: max(_sixth(signals), int(1e6 * _SLOW / best["microseconds"]))]
        tried += rows

    outputs = dict[str, Any]()
    calls = {name: partial(_keep, outputs, name, coders[name], given[name]) for name in coders}
    seconds = {name: taken / len(given[name]) for name, taken in race(calls, repeats=5).items()}
    few = signals[: min(6, max(2, len(signals) // 400)), None]
    alone = race({name: partial(_one_by_one, coder, few) for name, coder in coders.items()}, 1)
    results = pd.DataFrame(
        {
            "solver": name,
            "setting": settings.get(name),
            "signals": len(given[name]),
            "microseconds": 1e6 * each,
            "time_over_solve": each / seconds["solve"],
            "latency_microseconds": 1e6 * alone[name] / len(few),
            **accuracy(dictionary, given[name], outputs[name]),
        }
        for name, each in seconds.items()
    )
    return results, pd.DataFrame(tried), coders


def _sixth(signals: np.ndarray) -> int:
    return max(16, len(signals) // 6)


def _keep(outputs: dict[str, Any], name: str, coder: Coder, signals: np.ndarray) -> None:
    outputs[name] = coder(signals)


def _one_by_one(coder: Coder, signals: np.ndarray) -> None:
    for signal in signals:
        coder(signal)
