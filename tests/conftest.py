"""Small problems, and the equations written again in NumPy, sharing nothing with the library."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import settings

import lsalsa

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "gpu: runs only where there is a GPU")


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not (
        torch.cuda.is_available() or torch.backends.mps.is_available()
    ):
        pytest.skip("needs a GPU")


@pytest.fixture(scope="session")
def unit_atoms():
    def draw(n_atoms, n_features, seed=0):
        atoms = np.random.default_rng(seed).normal(size=(n_atoms, n_features))
        return atoms / np.linalg.norm(atoms, axis=1, keepdims=True)

    return draw


@pytest.fixture(scope="session")
def sparse_signals():
    """Signals made of about three atoms each, with a little noise."""

    def draw(atoms, count, seed=1):
        rng = np.random.default_rng(seed)
        shape = (count, len(atoms))
        codes = rng.normal(size=shape) * (rng.random(shape) < 3 / len(atoms))
        return codes @ atoms + 0.01 * rng.normal(size=(count, atoms.shape[1]))

    return draw


@pytest.fixture
def single(unit_atoms):
    return lsalsa.Dictionary(unit_atoms(21, 13), 0.1)


@pytest.fixture
def mixture(unit_atoms):
    return lsalsa.Dictionary(unit_atoms(21, 13), [0.1, 0.25], sources={"ink": 9, "photo": 12})


@pytest.fixture(params=["single", "mixture"])
def either_dictionary(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def signals(unit_atoms, sparse_signals):
    return sparse_signals(unit_atoms(21, 13), 40)


@pytest.fixture(
    params=["ista", "fista", "salsa", "lista", "lsalsa", "salsa_plus", "lsalsa_plus", "separator"]
)
def any_method(request):
    return request.param


@pytest.fixture(scope="session")
def perturb():
    """Move every weight off its start, where symmetries and zeros would hide mistakes."""

    def move(encoder, seed=0):
        generator = torch.Generator().manual_seed(seed)
        with torch.no_grad():
            for weight in encoder.parameters():
                if weight.requires_grad:
                    weight += 0.02 * torch.randn(weight.shape, generator=generator)
        return encoder

    return move


@pytest.fixture(scope="session")
def unstable():
    def make(depth=8, growth=3.0):
        """Optimal for identity atoms, but each layer multiplies the first atom's entry."""
        encoder = lsalsa.make_encoder("lista", lsalsa.Dictionary(np.eye(4), 0.1), depth)
        with torch.no_grad():
            encoder.mixing[0, 0] = growth
        return encoder

    return make


@pytest.fixture(scope="session")
def certificate():
    """The relative duality gap as it is defined, in the widest floats that there are."""

    def gap(dictionary, signals, codes):
        alphas = [s.alpha for s in dictionary.sources for _ in range(s.start, s.stop)]
        a, alphas, y, x = (
            np.asarray(part, np.longdouble) for part in (dictionary.atoms, alphas, signals, codes)
        )
        r = y - x @ a
        theta = r / np.maximum(1, (np.abs(r @ a.T) / alphas).max(axis=1, keepdims=True))
        primal = (r**2).sum(1) / 2 + np.abs(x) @ alphas
        dual = (y * theta).sum(1) - (theta**2).sum(1) / 2
        return ((primal - dual) / np.where(primal > 0, primal, 1)).astype(float)

    return gap


@pytest.fixture(scope="session")
def fresh_python():
    """Run code in a new interpreter that imports this copy of the library; return its output."""

    def run(code, **environment):
        source = str(Path(lsalsa.__file__).parents[1])
        done = subprocess.run(
            [sys.executable, "-c", code],
            env={**os.environ, "PYTHONPATH": source, **environment},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def make_network(perturb):
    """A small conv_separator with random weights. Its first source is the remainder."""
    from lsalsa.encoders.filter_network import Architecture, Mixing

    def make(dims, sources=("slow", "fast"), **mixing):
        sizes = Architecture(dims, 2 if dims == 2 else 4, 10, 6, (1, 2), 0 if dims == 2 else 3)
        with torch.random.fork_rng():
            torch.manual_seed(dims)
            return perturb(lsalsa.ConvSeparator(sizes, Mixing(sources, 0, **mixing)))

    return make


@pytest.fixture(scope="session")
def ticks_and_drift():
    """Two sources that overlap in frequency: pulses of one shape, and a random walk."""

    def draw(length, seed=0):
        rng = np.random.default_rng(seed)
        pulses = np.convolve(rng.random(length) < 0.01, np.hanning(15), "same")
        walk = np.convolve(rng.normal(size=length + 199), np.hanning(200), "valid") / 10
        return pulses * np.exp(0.1 * np.sin(np.arange(length) / 999)), walk

    return draw
