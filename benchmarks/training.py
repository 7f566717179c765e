"""Training steps a second, alone and in stacks, beside those of an earlier commit.

    python -m benchmarks.training [COMMIT]

Each side runs in a process of its own, and they take turns.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import Any

BASE, ATOMS, DEPTH, BATCH, STEPS, ROUNDS = "df53a47", 100, 5, 256, 80, 3
METHODS = ("lista", "lsalsa", "lsalsa_plus")
#: Trials in the stack, the optimiser and the gradients' type. The earlier commit has the first.
SETTINGS = [
    (1, "adam", "float32"),
    (1, "soap", "bfloat16"),
    (3, "soap", "bfloat16"),
    (8, "soap", "bfloat16"),
    (8, "adam", "bfloat16"),
]
ROOT = Path(__file__).parents[1]


def serve() -> None:
    """Answer each line, a method and a setting, with its trial-steps a second."""
    import numpy as np

    import lsalsa

    rng = np.random.default_rng(0)
    dictionary = lsalsa.Dictionary(rng.standard_normal((ATOMS, ATOMS)) / ATOMS**0.5, 0.5)
    signals = rng.standard_normal((4096, ATOMS), np.float32)
    examples = [signals, lsalsa.solve(dictionary, signals).codes.astype(np.float32)]
    held = [part[:BATCH] for part in examples]
    options: dict[str, Any] = {
        "learning_rate": 0.1,
        "batch_size": BATCH,
        "max_steps": STEPS,
        "epochs": 1,
    }
    for line in sys.stdin:
        method, (count, optimizer, gradients) = json.loads(line)
        encoders = [lsalsa.make_encoder(method, dictionary, DEPTH) for _ in range(count)]
        start = time.perf_counter()
        if [count, optimizer, gradients] == list(SETTINGS[0]):
            lsalsa.train(encoders[0], *examples, validation=held, accelerator="cpu", **options)
        else:
            from lsalsa.training.recipe import Hardware, Recipe
            from lsalsa.training.tasks import MatchCodes
            from lsalsa.training.trainer import fit_stack

            recipes = [Recipe(optimizer, gradients=gradients, **options)] * count
            fit_stack(encoders, MatchCodes(examples, held), recipes, Hardware("cpu"))
        print(count * STEPS / (time.perf_counter() - start), flush=True)


def _start(source: Path) -> "subprocess.Popen[str]":
    environment = os.environ | {"PYTHONPATH": str(source / "src"), "OMP_NUM_THREADS": "1"}
    command, pipe = [sys.executable, "-P", __file__, "--serve"], subprocess.PIPE
    return subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True)


def _ask(side: Any, *request: Any) -> float:
    print(json.dumps(request), file=side.stdin, flush=True)
    return float(side.stdout.readline())


def main(commit: str = BASE) -> None:
    import pandas as pd

    from benchmarks.measure import publish

    archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
        with _start(Path(folder)) as before, _start(ROOT) as now:
            sides = [(before, SETTINGS[0]), *((now, setting) for setting in SETTINGS)]
            for method in METHODS:
                # The first round compiles.
                _, *rounds = ([_ask(s, method, how) for s, how in sides] for _ in range(1 + ROUNDS))
                rows += [
                    {
                        "method": method,
                        "code": commit if side is before else "this",
                        **dict(zip(("stack", "optimizer", "gradients"), setting, strict=True)),
                        "trial_steps_per_second": statistics.median(r[index] for r in rounds),
                        "ratio": statistics.median(r[index] / r[0] for r in rounds),
                    }
                    for index, (side, setting) in enumerate(sides)
                ]
    publish("training", pd.DataFrame(rows))


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main(*sys.argv[1:])
