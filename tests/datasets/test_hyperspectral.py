import numpy as np
import pytest
from scipy.io import savemat

from lsalsa.datasets.hyperspectral import (
    add_noise,
    load_jasper_library,
    load_jasper_ridge,
    load_usgs_cube,
    load_usgs_library,
)
from lsalsa.errors import InputError
from tests.datasets.scenes import write_jasper_ridge, write_usgs


def test_the_usgs_library_is_named_and_ordered_by_wavelength(tmp_path):
    planted = write_usgs(tmp_path)
    library = load_usgs_library(str(tmp_path))
    np.testing.assert_array_equal(library.atoms, planted["spectra"])
    assert library.names[:2] == ("Mineral 0", "Mineral 1")


def test_a_cube_is_its_library_times_its_maps(tmp_path):
    planted = write_usgs(tmp_path)
    scene = load_usgs_cube(tmp_path, "dc2")
    maps, atoms = planted["dc2"], planted["spectra"][::2]
    assert scene.shape == maps.shape[1:]
    assert scene.library.names[:2] == ("Mineral 0", "Mineral 2")
    np.testing.assert_array_equal(scene.abundances.reshape(*scene.shape, -1)[1, 3], maps[:, 1, 3])
    np.testing.assert_allclose(scene.signals.reshape(*scene.shape, -1)[1, 3], maps[:, 1, 3] @ atoms)
    assert "Iordache" in scene.credit


def test_noise_has_the_ratio_asked_for_and_follows_its_seed():
    clean = np.random.default_rng(0).uniform(size=(400, 100))
    noisy = add_noise(clean, 30, seed=1)
    ratio = 20 * np.log10(np.linalg.norm(clean) / np.linalg.norm(noisy - clean))
    assert ratio == pytest.approx(30, abs=0.1)
    np.testing.assert_array_equal(noisy, add_noise(clean, 30, seed=1))
    assert not np.array_equal(noisy, add_noise(clean, 30, seed=2))


def test_jasper_ridge_comes_in_reflectance_and_in_reading_order(tmp_path):
    planted = write_jasper_ridge(tmp_path)
    scene = load_jasper_ridge(tmp_path)
    np.testing.assert_allclose(scene.signals.reshape(*scene.shape, -1), planted["cube"], atol=1e-4)
    np.testing.assert_array_equal(scene.abundances.reshape(*scene.shape, -1), planted["maps"])
    library = load_jasper_library(tmp_path)
    assert library.names == ("tree",) * 2 + ("water",) * 3 + ("dirt",) * 4 + ("road",) * 5
    np.testing.assert_array_equal(library.atoms[2:5], planted["bundles"][1])


def test_a_missing_file_is_named_with_all_that_are_expected(tmp_path):
    with pytest.raises(InputError, match=r"no .*DC1/EE\.mat.*USGS_1995_Library\.mat"):
        load_usgs_cube(tmp_path, "dc1")
    with pytest.raises(InputError, match=r"jasperRidge2_R198\.mat.*end4\.mat"):
        load_jasper_ridge(tmp_path / "absent")
    with pytest.raises(InputError, match="dc1, dc2"):
        load_usgs_cube(tmp_path, "dc3")


def test_files_that_do_not_belong_together_or_are_cut_short_are_refused(tmp_path):
    write_usgs(tmp_path)
    savemat(tmp_path / "DC1/XT.mat", {"XT": np.ones((3, 4, 4))})
    with pytest.raises(InputError, match=r"should be 6 × any × any.*\(3, 4, 4\)"):
        load_usgs_cube(tmp_path, "dc1")
    path = tmp_path / "DC2/EE.mat"
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="truncated or damaged"):
        load_usgs_cube(tmp_path, "dc2")
