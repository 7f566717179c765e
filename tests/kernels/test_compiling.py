"""The cache, tried on two small kernels beside a copy of ``compiling.py``."""

import shutil

import pytest

from lsalsa.kernels import compiling

HEADER = "from toy.compiling import kernel\n"
RUN = """
import sys
sys.dont_write_bytecode = True
sys.path.insert(0, {folder!r})
from toy.outer import outer
print(outer(), len(outer.stats.cache_hits))
"""


@pytest.fixture
def toy(tmp_path):
    folder = tmp_path / "toy"
    folder.mkdir()
    shutil.copy(compiling.__file__, folder)
    (folder / "__init__.py").touch()
    (folder / "inner.py").write_text(HEADER + "@kernel\ndef inner(): return 1\n")
    outer = "from toy.inner import inner\n@kernel(fastmath=True)\ndef outer(): return inner()\n"
    (folder / "outer.py").write_text(HEADER + outer)
    return folder


def test_a_cache_lasts_until_any_kernel_changes(toy, fresh_python):
    run = RUN.format(folder=str(toy.parent))
    assert [fresh_python(run), fresh_python(run)] == ["1 0\n", "1 1\n"]
    (toy / "inner.py").write_text(HEADER + "@kernel\ndef inner(): return 2\n")
    assert fresh_python(run) == "2 0\n"


def test_kernels_run_where_nothing_can_be_written(toy, fresh_python):
    # A file in a folder's place stops even root from writing there.
    (wall := toy / "__pycache__").touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(wall))
    assert fresh_python(RUN.format(folder=str(toy.parent)), **homes) == "1 0\n"
    assert not list(toy.rglob("*.nbi"))
