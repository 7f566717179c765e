"""The memory that ``lsalsa unmix`` takes on a million pixels of 200 bands, beyond mapped files.

That is the peak of the process's anonymous memory, imports included, as Linux reports it every
few milliseconds. The scratch files take up to 2 GB, and are removed.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from spectral.io import envi

SIDE, BANDS, ATOMS = 1000, 200, 20


def anonymous_megabytes(process: subprocess.Popen[bytes]) -> float:
    status, peak = Path(f"/proc/{process.pid}/status"), 0
    while process.poll() is None:
        sizes = status.read_text().partition("RssAnon:")[2].split()
        peak = max(peak, 1024 * int(sizes[0]) if sizes else 0)
        time.sleep(0.005)
    if process.returncode:
        raise SystemExit("lsalsa unmix failed")
    return peak / 1e6


def main() -> None:
    rng = np.random.default_rng(0)
    atoms = rng.random((ATOMS, BANDS), np.float32)
    shares = rng.dirichlet(np.full(ATOMS, 0.1), (SIDE, SIDE)).astype(np.float32)
    with tempfile.TemporaryDirectory() as name:
        folder, shape = Path(name), (SIDE, SIDE, BANDS)
        np.save(folder / "library.npy", atoms)
        created = envi.create_image(f"{name}/cube.hdr", shape=shape, dtype="f4", interleave="bsq")
        planes = created.open_memmap(interleave="source", writable=True)
        for band, plane in enumerate(planes):
            plane[:] = (shares @ atoms[:, band]).round(3)
        tifffile.imwrite(folder / "pages.tif", planes, compression="zstd", metadata=None)
        for cube in "cube.hdr", "pages.tif":
            command = [sys.executable, "-m", "lsalsa", "unmix", "library.npy", cube, "-o", "maps"]
            start = time.perf_counter()
            peak = anonymous_megabytes(
                subprocess.Popen(command, cwd=name, stdout=subprocess.DEVNULL)
            )
            seconds = time.perf_counter() - start
            error = np.abs(np.load(folder / "maps" / "abundances.npy") - shares).max()
            print(f"{cube}: {peak:.0f} MB, {seconds:.0f} s, largest error {error:.1e}")


if __name__ == "__main__":
    main()
