from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.signal import correlate

import lsalsa
from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.filter_network import Architecture, Mixing
from lsalsa.encoders.wiener import fit_wiener

SHAPES = [(1,), (3,), (257,), (1, 1), (2, 7), (33, 130)]


def forward(network, mixture):
    with torch.no_grad():
        return network(torch.tensor(mixture[None], dtype=torch.float32))[:, 0].numpy()


def apply_bank(bank, channels):
    taps = bank.weight.detach().numpy().astype(float)
    down, across = bank.dilation
    spread = np.zeros((*taps.shape[:2], *(2 * np.array(bank.padding) + 1)))
    spread[..., ::down, ::across] = taps
    padded = np.pad(channels, [(0, 0), *((each, each) for each in bank.padding)])
    out = np.concatenate([correlate(padded, each, "valid") for each in spread])
    return out if bank.bias is None else out + bank.bias.detach().numpy()[:, None, None]


def test_it_follows_its_equations(make_network):
    network = make_network(2, offset=0.4, scale=0.2)
    image = np.random.default_rng(0).random((8, 12))
    y = np.stack([(image[i::2, j::2] - 0.4) / 0.2 for i in (0, 1) for j in (0, 1)])

    def shrink(layer, v):
        return v * np.clip(apply_bank(network.gates[layer], v) / 6 + 0.5, 0, 1)

    v, wide = apply_bank(network.entry, y), np.concatenate([y, np.zeros((2, 4, 6))])
    for t in range(2):
        residual = wide - apply_bank(network.synthesis[t], shrink(t, v))
        v = v + apply_bank(network.analysis[t], residual)
    cells = apply_bank(network.decoder, shrink(2, v)).reshape(2, 2, 4, 6)
    fast = 0.2 * cells.transpose(2, 0, 3, 1).reshape(8, 12)
    np.testing.assert_allclose(forward(network, image), [image - fast, fast], atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_kernels_equal_forward_and_the_parts_add_up(make_network, shape):
    network = make_network(len(shape), ("a", "b", "c"))
    mixture = np.random.default_rng(0).normal(size=shape)
    parts = ConvRunner(network).parts(mixture, tuple(slice(0, n) for n in shape))
    np.testing.assert_allclose(parts, forward(network, mixture), atol=1e-5)
    np.testing.assert_allclose(parts.sum(0), mixture, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_onnx_takes_any_size(make_network, shape, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    from lsalsa.export import export_onnx

    network = make_network(len(shape), ("a", "b", "c"), offset=0.3, scale=0.5)
    assert export_onnx(network, tmp_path / "m.onnx") == ["source_a", "source_b", "source_c"]
    mixtures = np.random.default_rng(0).normal(size=(2, *shape)).astype(np.float32)
    found = onnxruntime.InferenceSession(tmp_path / "m.onnx").run(None, {"signals": mixtures})
    np.testing.assert_allclose(found, network(torch.tensor(mixtures)).detach(), atol=1e-5)


def test_nothing_beyond_its_reach_changes_a_part(make_network):
    network = make_network(1).double()
    mixture = torch.randn(1, 400, dtype=torch.float64, requires_grad=True)
    network(mixture)[1, 0, 200:204].square().sum().backward()
    seen = np.flatnonzero(mixture.grad[0])
    assert (seen[0], seen[-1]) == (200 - network.reach, 203 + network.reach)


def test_a_filter_is_what_one_code_adds(make_network):
    network, codes = make_network(1), torch.zeros(1, 10, 1, 5)
    codes[0, 3, 0, 2] = 1
    added = network.parts(torch.zeros(1, 20), network.decoder(codes))[1, 0].detach()
    np.testing.assert_allclose(network.filters()["synthesis of fast"][3], added, atol=1e-7)


@pytest.mark.parametrize("dims", [1, 2])
def test_a_saved_one_is_the_same(make_network, dims, tmp_path):
    network = make_network(dims, rate=250.0, noise=0.1)
    lsalsa.save(network, tmp_path / "model")
    before = torch.get_rng_state()
    loaded, mixture = lsalsa.load(tmp_path / "model"), np.random.default_rng(0).random([20] * dims)
    assert torch.equal(before, torch.get_rng_state())
    assert (loaded.architecture, loaded.mixing) == (network.architecture, network.mixing)
    np.testing.assert_array_equal(forward(loaded, mixture), forward(network, mixture))


@pytest.mark.parametrize(
    "sizes",
    [Architecture(1, 4, 10**6, 10**6, (1, 2), 3), Architecture(1, 4, 10, 6, (1, 10**9), 3)],
)
def test_a_file_with_wrong_sizes_is_damaged(make_network, sizes, tmp_path):
    network = make_network(1)
    network.architecture = sizes
    lsalsa.save(network, tmp_path / "model")
    with pytest.raises(lsalsa.InputError, match="is damaged"):
        lsalsa.load(tmp_path / "model")


@pytest.mark.parametrize(
    ("name", "key"), [("version-3", "recording"), ("version-3-image", "image")]
)
def test_version_3_gives_what_it_gave(name, key):
    fixtures = Path(__file__).parents[1] / "fixtures"
    known = np.load(fixtures / f"{name}.npz")
    parts = lsalsa.separate(lsalsa.load(fixtures / f"{name}.safetensors"), known[key])
    np.testing.assert_allclose(list(parts.values()), known["parts"], atol=1e-5)


def test_sources_that_name_paths_are_refused():
    with pytest.raises(lsalsa.InputError, match="cannot name a source"):
        Mixing(("a", "../b"), 0)


def test_the_best_filter_of_two_white_sources_is_their_share_of_the_power():
    rng = np.random.default_rng(0)
    parts = [rng.normal(1, 2, (50_000, 5)), rng.normal(0, 1, (50_000, 5))]
    linear = fit_wiener(parts, [part[:2000] for part in parts], 1)
    np.testing.assert_allclose(linear.taps, [[0, 0, 0.8, 0, 0]], atol=0.02)
    np.testing.assert_allclose(linear.split(np.ones(9)), [[1] * 9, [0] * 9], atol=0.02)


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("atoms", [16, 70])
def test_the_kernels_serve_any_width_and_dilation(perturb, dims, atoms):
    sizes = Architecture(dims, 2, atoms, 17, (3, 1, 8), 0)
    network = perturb(lsalsa.ConvSeparator(sizes, Mixing(("a", "b"), 1)))
    mixture = np.random.default_rng(0).normal(size=(61, 450)[-dims:])
    core = (slice(6, 55), slice(100, 401))[-dims:]
    found = ConvRunner(network).parts(mixture, core)
    np.testing.assert_allclose(found, forward(network, mixture)[:, *core], atol=1e-4)


def test_changed_weights_are_packed_again(make_network):
    network, mixture = make_network(1), np.random.default_rng(0).normal(size=50)
    before = lsalsa.separate(network, mixture)["fast"]
    network.decoder.weight.data.mul_(2)
    np.testing.assert_allclose(lsalsa.separate(network, mixture)["fast"], 2 * before, atol=1e-6)
