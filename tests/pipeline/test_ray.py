"""Shards and trials on a real cluster of two nodes, on loopback."""

import json
import secrets
import shutil
import sys
import tempfile
from contextlib import suppress
from unittest import mock

import numpy as np
import psutil
import pytest

from lsalsa.pipeline.params import Workers
from lsalsa.pipeline.workers import workers

ray = pytest.importorskip("ray")

#: Without the dashboard's process: even with the dashboard and usage statistics off, that asks
#: the clouds' metadata addresses where it is.
START = """
import sys
from ray._private.node import Node
from ray.cluster_utils import Cluster
Node.start_api_server = lambda *_, **__: None
cluster = Cluster()
for _ in range(2):
    cluster.add_node(node_ip_address="127.0.0.1", include_dashboard=False, no_monitor=True)
print("address", cluster.address, flush=True)
sys.stdin.read()
"""
JOIN = """
import sys
from lsalsa.pipeline.workers import Workers, _connect
print("joined", len(_connect(Workers(address=sys.argv[1], cpus=1, gpus=0)).nodes()))
"""
#: Added to the project's copy of the library, which the workers must therefore be running.
SPY = """
import time
from pathlib import Path
_real = _run
def _run(shared, item, threads):
    import ray
    notes = Path(NOTES, type(item).__name__)
    notes.mkdir(exist_ok=True)
    assert not Path("artifacts").exists()
    assert os.environ["CUDA_VISIBLE_DEVICES"] == ""
    Path(notes, ray.get_runtime_context().get_node_id()).touch()
    while len(list(notes.iterdir())) < 2:
        time.sleep(0.05)
    try:
        notes.with_suffix(".killed").touch(exist_ok=False)
    except FileExistsError:
        return _real(shared, item, threads)
    os.kill(os.getpid(), 9)
"""


@pytest.fixture
def cluster(new_project):
    """Its address, and the variables that keep Ray on loopback."""
    nodes, scratch = new_project("nodes"), tempfile.mkdtemp()  # Sockets need a short path.
    variables = {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_TMPDIR": scratch,
        "RAY_OVERRIDE_RUNTIME_ENV_DEFAULT_EXCLUDES": "",  # Numba's cache goes along.
        "PYTHONPATH": "",
    }
    launcher = nodes.start(sys.executable, "-c", START, **variables)
    family = psutil.Process(launcher.pid)
    try:
        lines = []
        while not (line := launcher.stdout.readline()).startswith("address"):
            lines.append(line)
            assert line, "".join(lines)
        listening = {
            link.laddr.ip
            for child in family.children(recursive=True)
            for link in child.net_connections()
            if link.status == psutil.CONN_LISTEN
        }
        assert listening and listening <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
        yield line.split()[1], variables
    finally:
        # Ray gives its workers process groups of their own.
        children = family.children(recursive=True)
        nodes.stop()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        shutil.rmtree(scratch, ignore_errors=True)


def test_only_a_client_with_the_token_is_let_in(new_project, checkout, cluster):
    address, variables = cluster
    client = new_project("client")
    variables = variables | {
        "PYTHONPATH": str(checkout / "src"),
        "HOME": str(client.root),  # Where Ray would look for a token's file.
        "RAY_NUM_REDIS_GET_RETRIES": "1",
    }
    for stranger in (
        {"RAY_AUTH_MODE": "disabled", "RAY_AUTH_TOKEN": ""},
        {"RAY_AUTH_TOKEN": secrets.token_hex(32)},
    ):
        said = client.run(sys.executable, "-c", JOIN, address, fails=True, **variables | stranger)
        assert "InputError: workers.address: cannot join" in said and "uthenticat" in said, said
    assert "joined 2" in client.run(sys.executable, "-c", JOIN, address, **variables)


def test_a_task_on_a_gpu_keeps_its_worker(monkeypatch, capsys):
    """No node here has a GPU, so Ray is told of one, and never started."""
    made, remote = [], ray.remote
    monkeypatch.delenv("RAY_AUTH_MODE", raising=False)
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setattr(ray, "remote", lambda **k: lambda f: made.append(remote(**k)(f)))
    node = {"Alive": True, "Resources": {"CPU": 1, "GPU": 1}}
    with (
        mock.patch.multiple(
            ray, init=(init := mock.Mock()), put=id, shutdown=tuple, nodes=lambda: [node]
        ),
        workers(mock.Mock(), Workers(address="auto", cpus=1, gpus=1)),
    ):
        assert made[0]._max_calls == 0
    assert "env_vars" not in init.call_args.kwargs["runtime_env"]
    assert "RAY_AUTH_MODE=token is not set" in capsys.readouterr().out


def test_a_cluster_that_loses_workers_gives_the_local_results(project, finished, cluster):
    def outcome():
        found = json.loads((project / "artifacts/tiny/encoders/lsalsa-1/result.json").read_text())
        for record in (found, *found["trials"]):
            del record["seconds"]
        return found

    address, variables = cluster
    project.set({f"budgets.tiny.search.mixture.{key}": 4 for key in ("parallel", "trials")})
    project.stage("search", "tiny", "lsalsa", 1)
    local = outcome()
    for name in ("codes", "encoders", "_progress"):
        shutil.rmtree(project / "artifacts" / ("" if name == "_progress" else "tiny") / name)

    project.append("src/lsalsa/pipeline/workers.py", f"NOTES = {str(project.side)!r}{SPY}")
    project.set({"workers.address": address})
    project.run(sys.executable, "-m", "stages", "codes", "tiny", **variables)
    for split in ("train", "validation", "test"):
        name = f"artifacts/tiny/codes/{split}.npy"
        np.testing.assert_array_equal(np.load(project / name), np.load(finished / name))
    project.run(sys.executable, "-m", "stages", "search", "tiny", "lsalsa", 1, **variables)
    remote = outcome()
    assert [trial["value"] for trial in remote["trials"]] == pytest.approx(
        [trial["value"] for trial in local["trials"]], rel=1e-4
    )
    for key in ("alpha", "mu", "learning_rate", "decay", "batch_size"):
        assert remote[key] == local[key]
    for kind in ("tuple", "Proposal"):
        assert len(list((project.side / kind).iterdir())) == 2
        assert (project.side / f"{kind}.killed").exists()
