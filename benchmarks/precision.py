"""``encode`` in bfloat16 against float32. A CPU with AMX has a table of its own."""

from functools import partial
from typing import get_args

import pandas as pd

import lsalsa
from benchmarks.measure import publish, race
from benchmarks.problems import PROBLEMS
from lsalsa.encoders.base import Precision
from lsalsa.evaluation.quality import relative_error
from lsalsa.kernels.amx import HAS_AMX


def precisions() -> pd.DataFrame:
    """``lsalsa_plus`` in bfloat16 beside float32. At 2048 atoms it is not trained."""
    rows = []
    for name, count in (("digits-100", 90_000), ("photos-256", 18_000), ("mixture-2048", 384)):
        problem = PROBLEMS[name]
        dictionary, signals = problem.dictionary, problem.signals("test", count)
        is_large = dictionary.n_atoms > 256
        encoder = lsalsa.make_encoder("lsalsa_plus", dictionary) if is_large else problem.trained
        calls = {p: partial(encoder.encode, signals, precision=p) for p in get_args(Precision)}
        seconds, optimal = race(calls, repeats=9), lsalsa.solve(dictionary, signals).codes
        rows += [
            {
                "problem": name,
                "precision": precision,
                "signals_per_second": round(count / seconds[precision]),
                "times_float32": seconds["float32"] / seconds[precision],
                "relative_error": relative_error(call(), optimal),
            }
            for precision, call in calls.items()
        ]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    publish("precision-amx" if HAS_AMX else "precision", precisions())
