import contextlib

import numpy as np
import pandas as pd
import pytest
import torch

import lsalsa
from lsalsa.pipeline.artifacts import Artifacts


def test_exploded_codes_count_as_zeros_and_the_page_says_what_that_changed(tiny):
    run = {"run.methods": ["fista", "lista"], "run.depths": [1, 6], "run.separator_depths": []}
    tiny.set(run | {"run.seeds": [0, 1]}).stages("search")
    count, errors = 0, []
    with contextlib.chdir(tiny.root):
        for files in (Artifacts("tiny"), Artifacts("tiny", 1)):
            path = files.cell("lista", 6) / "model.safetensors"
            encoder = lsalsa.load(path)
            with torch.no_grad():
                encoder.mixing[0, 0] = 50
            lsalsa.save(encoder, path)
            signals, best = files.signals("test")[:], files.codes("test")[:]
            codes = encoder.encode(signals).astype(float)
            limit = 4 * encoder.dictionary.objective(signals, 0 * codes)
            wild = encoder.dictionary.objective(signals, codes) > limit + 1
            count += wild.sum()
            errors += [[np.sqrt(np.mean((x - best) ** 2)) for x in (codes, codes * ~wild[:, None])]]
    for stage in ("evaluate", "timing", "report"):
        tiny.stage(stage, "tiny")
    table = pd.read_csv(tiny / "reports/experiments/tiny/results.csv").dropna(subset="exploded")
    (row,) = table.itertuples()
    assert (row.method, row.depth) == ("lista", 6) and 0 < row.exploded == count
    assert [row.unguarded_rmse, row.rmse] == pytest.approx(np.mean(errors, 0), rel=1e-4)
    page = (tiny / "reports/experiments/tiny/README.md").read_text()
    assert f"exploded on {count} of {2 * len(signals)} test signals" in page
