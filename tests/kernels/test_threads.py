import os
import threading

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa.encoders.plan import TorchRunner
from lsalsa.kernels.threads import map_rows

FORK = """
import multiprocessing, numpy as np, torch, lsalsa
torch.set_num_threads(2)
rng = np.random.default_rng(0)
problem = lsalsa.Dictionary(rng.normal(size=(128, 100)) / 10, 0.1), rng.normal(size=(999, 100))
def work(*problem):
    return lsalsa.solve(*problem).codes, torch.get_num_threads()
expected, _ = work(*problem)
with multiprocessing.get_context("fork").Pool(1) as pool:
    codes, threads = pool.apply_async(work, problem).get(60)
print(np.allclose(codes, expected), threads)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_worker_solves_on_all_its_threads(fresh_python):
    assert fresh_python(FORK, OMP_NUM_THREADS="2", MKL_NUM_THREADS="2") == "True 2\n"


def test_only_the_calling_thread_drives_a_device(single, sparse_signals, monkeypatch):
    """A bfloat16 encoder runs in torch, as one on a GPU does."""
    signals, drivers, run = sparse_signals(single.atoms, 20_000), set(), TorchRunner.__call__
    encoder = lsalsa.make_encoder("ista", single, 2).to(torch.bfloat16)

    def watched(runner, rows):
        drivers.add(threading.get_ident())
        return run(runner, rows)

    monkeypatch.setattr(TorchRunner, "__call__", watched)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 4)
    codes = lsalsa.solve(single, signals, warm_start=encoder, tol=1e-9).codes
    assert drivers == {threading.get_ident()}
    np.testing.assert_allclose(codes, lsalsa.solve(single, signals, tol=1e-9).codes, atol=1e-7)


@pytest.mark.parametrize("n_rows", [0, 1, 50, 1000, 12345])
@pytest.mark.parametrize("threads", [1, 3])
def test_chunks_cover_the_rows_in_order(n_rows, threads, monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    parts = map_rows(lambda at: range(n_rows)[at], n_rows, 10**6)
    assert [row for part in parts for row in part] == list(range(n_rows))


def test_an_error_on_another_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    caller, failed = threading.get_ident(), threading.Event()

    def work(_):
        if threading.get_ident() != caller:
            failed.set()
            raise KeyError("helper")
        failed.wait(30)

    with pytest.raises(KeyError, match="helper"):
        map_rows(work, 1000, 10**6)
