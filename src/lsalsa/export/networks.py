"""The graph of a ``conv_separator``, step by step as in its ``forward``."""

from typing import Any

import numpy as np

from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.export.graph import INPUT, Graph


def network_graph(network: ConvSeparator) -> Graph:
    sizes, mixing = network.architecture, network.mixing
    graph = Graph(["height", "width"] if sizes.dims == 2 else ["length"])
    planes = graph.apply("Unsqueeze", INPUT, graph.integers([1] if sizes.dims == 2 else [1, 2]))
    shape, strides = graph.apply("Shape", planes), sizes.axes(sizes.stride)
    codes = _codes(graph, network, _fold(graph, network, planes, shape))

    names = [name for at, name in enumerate(mixing.sources) if at != mixing.remainder]
    unfold = mixing.scale * np.eye(len(names) * sizes.fold).reshape(-1, len(names), *strides)
    synthesised = _filter(graph, network.decoder, codes)
    whole = graph.apply("ConvTranspose", synthesised, unfold, strides=strides)
    axes = graph.integers([2, 3])
    ends = graph.apply("Gather", shape, axes)
    whole = graph.apply("Slice", whole, graph.integers([0, 0]), ends, axes)
    if sizes.dims == 1:
        whole = graph.apply("Squeeze", whole, graph.integers([2]))
    parts, rest = {}, INPUT
    for number, name in enumerate(names):
        parts[name] = graph.apply("Gather", whole, graph.integers(number), axis=1)
        rest = graph.apply("Sub", rest, parts[name])
    for name in mixing.sources:
        graph.output(f"source_{name}", parts.get(name, rest), graph.shape)
    return graph


def _fold(graph: Graph, network: ConvSeparator, planes: str, shape: str) -> str:
    sizes, mixing = network.architecture, network.mixing
    strides = sizes.axes(sizes.stride)
    spare = graph.apply("Mod", graph.apply("Neg", shape), graph.integers([1, 1, *strides]))
    pads = graph.apply("Concat", graph.integers([0] * 4), spare, axis=0)
    planes = graph.apply("Pad", graph.apply("Sub", planes, mixing.offset), pads, mode="edge")
    gather = np.eye(sizes.fold).reshape(-1, 1, *strides) / mixing.scale
    folded = graph.apply("Conv", planes, gather, strides=strides)
    if reach := sizes.level_reach:
        means = graph.apply("ReduceMean", folded, axes=[1])
        window = {"kernel_shape": [1, 2 * reach + 1], "pads": [0, reach] * 2}
        folded = graph.apply("Sub", folded, graph.apply("AveragePool", means, **window))
    return folded


def _codes(graph: Graph, network: ConvSeparator, folded: str) -> str:
    def shrink(layer: int, v: str) -> str:
        if not network.gates:
            return graph.apply("Relu", v)
        gains = graph.apply("HardSigmoid", _filter(graph, network.gates[layer], v), alpha=1 / 6)
        return graph.apply("Mul", v, gains)

    sizes = network.architecture
    v = _filter(graph, network.entry, folded)
    y = graph.apply("Pad", folded, graph.integers([0] * 5 + [sizes.rank - sizes.fold, 0, 0]))
    for layer in range(network.depth):
        # As a sum, which runtimes fuse into the convolution.
        residual = graph.apply(
            "Add", _filter(graph, network.synthesis[layer], shrink(layer, v), -1), y
        )
        v = graph.apply("Add", _filter(graph, network.analysis[layer], residual), v)
    return shrink(network.depth, v)


def _filter(graph: Graph, bank: Any, value: str, sign: int = 1) -> str:
    weights = [sign * each for each in (bank.weight, bank.bias) if each is not None]
    return graph.apply("Conv", value, *weights, pads=bank.padding * 2, dilations=bank.dilation)
