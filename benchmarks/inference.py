"""``encode`` against the equations written plainly in torch, and growth with the signals."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor

import lsalsa
from benchmarks.measure import extra_megabytes, peak_flops, publish, race
from benchmarks.problems import PROBLEMS

DEPTH, SIGNALS = 5, 90_000
METHODS = ("ista", "fista", "salsa", "lista", "lsalsa", "salsa_plus", "lsalsa_plus")


@torch.no_grad()
def plain_salsa(y: Tensor, w: Tensor, s: Tensor, alpha: float, mu: float) -> Tensor:
    """The paper's Algorithm 3, with torch's own shrinkage and with Wy computed once."""
    x = filtered = y @ w
    d = torch.zeros_like(x)
    for _ in range(DEPTH):
        u = torch.nn.functional.softshrink(x + d, alpha / mu)
        x = (filtered + mu * (u - d)) @ s
        d = d - u + x
    return torch.nn.functional.softshrink(x, alpha / mu)


def speed(dictionary: lsalsa.Dictionary, signals: np.ndarray) -> pd.DataFrame:
    encoders = {method: lsalsa.make_encoder(method, dictionary, DEPTH) for method in METHODS}
    matrices = torch.tensor(dictionary.atoms.T), dictionary.splitting(1.0).float()
    plain = partial(plain_salsa, torch.from_numpy(signals), *matrices, dictionary.alphas()[0], 1.0)
    np.testing.assert_allclose(encoders["lsalsa"].encode(signals), plain(), atol=1e-3)
    calls = {method: partial(encoder.encode, signals) for method, encoder in encoders.items()}
    seconds, peak = race({"plain torch": plain, **calls}, repeats=7), peak_flops()
    product = 2 * dictionary.n_atoms**2 * len(signals)
    return pd.DataFrame(
        {
            "method": name,
            "signals_per_second": round(len(signals) / taken),
            "times_plain_torch": seconds["plain torch"] / taken,
            "share_of_peak": encoders.get(name, encoders["salsa"]).matmuls * product / taken / peak,
            "peak_gflops": peak / 1e9,
        }
        for name, taken in seconds.items()
    )


def growth(dictionary: lsalsa.Dictionary, signals: np.ndarray) -> pd.DataFrame:
    coders: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "encode": lsalsa.make_encoder("lsalsa_plus", dictionary, DEPTH).encode,
        "solve": lambda rows: lsalsa.solve(dictionary, rows).codes,
        "filling solve's output alone": lambda rows: np.ones((len(rows), dictionary.n_atoms)),
    }
    batches = {"1x": signals, "10x": np.tile(signals, (10, 1))}
    rows = []
    for name, coder in coders.items():
        calls = {size: partial(coder, batch) for size, batch in batches.items()}
        seconds = race(calls, repeats=5)
        row: dict[str, object] = {"call": name, "seconds_10x": seconds["10x"]}
        row["time_ratio_10x"] = seconds["10x"] / seconds["1x"]
        for size, call in calls.items():
            row[f"extra_megabytes_{size}"] = extra_megabytes(partial(_bytes_from, call))
        rows.append(row)
    return pd.DataFrame(rows)


def _bytes_from(call: Callable[[], np.ndarray]) -> int:
    return call().nbytes


def main() -> None:
    problem = PROBLEMS["digits-100"]
    signals = problem.signals("test", SIGNALS)
    publish("inference", speed(problem.dictionary, signals))
    publish("growth", growth(problem.dictionary, signals))


if __name__ == "__main__":
    main()
