"""Tiny files in the layouts of the hyperspectral benchmarks. A writer returns what it planted."""

import numpy as np
from scipy.io import savemat

BANDS = 20


def write_usgs(folder):
    rng = np.random.default_rng(0)
    spectra = rng.uniform(0.05, 1, (12, BANDS))
    header = [np.linspace(0.4, 2.5, BANDS), np.full(BANDS, 0.01), np.full(BANDS, -1.23e34)]
    titles = ["Wavelengths", "Resolution", "Channel", *(f"Mineral {j}" for j in range(12))]
    names = np.array([list(f"{title:28}\n".encode()) for title in titles], np.uint8)
    table = np.vstack([*header, spectra]).T[rng.permutation(BANDS)]
    planted = {"spectra": spectra}
    for cube, shape in {"dc1": (5, 6), "dc2": (7, 4)}.items():
        maps = np.zeros((6, *shape))
        maps[1:4] = rng.dirichlet(np.ones(3), shape).transpose(2, 0, 1)
        (folder / cube.upper()).mkdir(parents=True)
        savemat(folder / cube.upper() / "EE.mat", {"EE": spectra[::2].T})
        savemat(folder / cube.upper() / "XT.mat", {"XT": maps})
        planted[cube] = maps
    savemat(folder / "USGS_1995_Library.mat", {"datalib": table, "names": names})
    return planted


def write_jasper_ridge(folder):
    rng = np.random.default_rng(0)
    endmembers = rng.uniform(0.1, 0.8, (4, BANDS))
    maps = rng.dirichlet(np.ones(4), (5, 7))
    cube = maps @ endmembers
    bundles = [atom + rng.normal(0, 0.005, (2 + j, BANDS)) for j, atom in enumerate(endmembers)]
    counts = np.round(5000 * cube.reshape(35, BANDS, order="F").T).astype(np.uint16)
    sizes = {"nRow": np.uint8(5), "nCol": np.uint8(7), "maxValue": np.uint16(5000)}
    folder.mkdir(exist_ok=True)
    savemat(folder / "jasperRidge2_R198.mat", {"Y": counts, **sizes})
    savemat(folder / "end4.mat", {"M": endmembers.T, "A": maps.reshape(35, 4, order="F").T})
    libraries = {f"lib{j + 1}": bundle.T for j, bundle in enumerate(bundles)}
    savemat(folder / "spectral_library_jasperRidge.mat", libraries)
    return {"cube": cube, "maps": maps, "bundles": bundles}
