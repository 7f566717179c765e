"""Writing arrays."""

import errno

import numpy as np
import pytest

from lsalsa.signals.shards import ShardedArray

VALUES = np.arange(30.0).reshape(10, 3)


def test_writing_goes_on_from_the_last_whole_shard(tmp_path):
    path = tmp_path / "codes.npy"
    with pytest.raises(RuntimeError, match="4 of 10 rows"):
        ShardedArray(path, (10, 3), np.float32).extend([VALUES[:1], VALUES[1:4]], resumable=True)
    with path.open("ab") as file:
        file.write(b"a torn shard")
    again = ShardedArray(path, (10, 3), np.float32)
    assert again.rows_done == 4
    again.extend([np.asfortranarray(VALUES[4:])], resumable=True)
    np.testing.assert_array_equal(np.load(path, mmap_mode="r"), VALUES)


@pytest.mark.parametrize(
    "write", ["save_array(path, rows)", "ShardedArray(path, rows.shape, float).extend([rows])"]
)
def test_a_full_disk_is_an_error_even_for_a_small_array(tmp_path, fresh_python, write):
    code = f"""
import pathlib, resource, numpy
from lsalsa.signals.shards import ShardedArray, save_array
path, rows = pathlib.Path({str(tmp_path / "a.npy")!r}), numpy.eye(5)
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
try:
    {write}
except OSError as error:
    print(error.errno)
"""
    assert fresh_python(code).strip() == str(errno.EFBIG)
