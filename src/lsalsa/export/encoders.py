"""Encoders as ONNX graphs.

The graph is written from the folded form that ``encode`` runs, so every method exports alike,
with no tracing, and with only the operators that all runtimes have.
"""

import json
import os
from dataclasses import asdict
from functools import reduce
from typing import Any

import numpy as np

from lsalsa import __version__, arrays
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import Plan, Sum
from lsalsa.encoders.separator import Separator
from lsalsa.errors import InputError
from lsalsa.files import atomic

_OPSET, _IR_VERSION = 17, 8


def export_onnx(encoder: Encoder, path: str | os.PathLike[str]) -> list[str]:
    """Write ``encoder`` as an ONNX model, and return the names of its outputs.

    The input ``signals`` is float32, (batch, n_features), for any batch size. The outputs are
    ``codes`` and, if there are several sources, ``source_<name>`` for each.
    """
    if not isinstance(encoder, Encoder):
        raise InputError(f"only an encoder can be exported, not {type(encoder).__name__}")
    try:
        import onnx
    except ImportError:
        raise InputError("export needs ONNX; run `pip install 'lsalsa[onnx]'`") from None
    helper, dictionary = onnx.helper, encoder.dictionary
    graph = _Graph(onnx)
    codes = _encode(graph, encoder.fold())
    outputs = {"codes": (codes, dictionary.n_atoms)}
    if len(dictionary.sources) > 1:
        for name, part in zip(dictionary.sizes, _split(graph, encoder, codes), strict=True):
            outputs[f"source_{name}"] = part, dictionary.n_features
    graph.nodes += [
        helper.make_node("Identity", [value], [name]) for name, (value, _) in outputs.items()
    ]

    def rows(name: str, width: int) -> Any:
        return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["batch", width])

    model = helper.make_model(
        helper.make_graph(
            graph.nodes,
            encoder.method,
            [rows("signals", dictionary.n_features)],
            [rows(name, width) for name, (_, width) in outputs.items()],
            graph.constants,
        ),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="lsalsa",
        producer_version=__version__,
    )
    helper.set_model_props(model, {"signal_format": json.dumps(asdict(encoder.signal_format))})
    with atomic(path) as scratch:
        scratch.write_bytes(model.SerializeToString())
    return list(outputs)


class _Graph:
    """Nodes and constants. A value is known by its name; any other operand is a constant."""

    def __init__(self, onnx: Any) -> None:
        self.onnx = onnx
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def constant(self, value: Any) -> str:
        name, array = f"weight_{len(self.constants)}", arrays.to_numpy(value).astype(np.float32)
        self.constants.append(self.onnx.numpy_helper.from_array(array, name))
        return name

    def apply(self, operator: str, *operands: Any, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self.constant(each) for each in operands]
        result = f"value_{len(self.nodes)}"
        self.nodes.append(self.onnx.helper.make_node(operator, names, [result], **attributes))
        return result

    def soft(self, value: str, threshold: Any, nonnegative: bool) -> str:
        if nonnegative:
            return self.apply("Relu", self.apply("Sub", value, threshold))
        clamped = self.apply("Max", self.apply("Min", value, threshold), -threshold)
        return self.apply("Sub", value, clamped)

    def combine(self, weights: Sum, terms: tuple[str, ...]) -> str:
        products = [
            self.apply("Mul", term, weight)
            for weight, term in zip(weights.weights, terms, strict=True)
            if arrays.to_numpy(weight).any()
        ] or [self.apply("Mul", terms[-1], 0.0)]
        return reduce(lambda total, product: self.apply("Add", total, product), products)


def _encode(graph: _Graph, plan: Plan) -> str:
    b, offset = graph.apply("MatMul", "signals", plan.entry), None
    if plan.start:
        c = graph.apply("MatMul", "signals", plan.start.matrix)
        pulls = graph.apply(
            "Div", c if plan.nonnegative else graph.apply("Abs", c), plan.start.bounds
        )
        excess = graph.apply("Max", graph.apply("ReduceMax", pulls, axes=[1]), 1.0)
        offset, b = (
            graph.apply("Div", c, excess),
            graph.apply("Sub", b, graph.apply("Div", b, excess)),
        )

    def shrink(state: str, threshold: Any) -> str:
        shifted = graph.apply("Add", state, offset) if offset else state
        return graph.soft(shifted, threshold, plan.nonnegative)

    v = s = b
    mixing = graph.constant(plan.mixing) if plan.layers else None
    for layer in plan.layers:
        terms = shrink(v, layer.threshold), v, s, b
        z, r, s = (graph.combine(each, terms) for each in (layer.feed, layer.carry, layer.memory))
        v = graph.apply("Add", r, graph.apply("MatMul", z, mixing))
    return graph.apply("Mul", shrink(v, plan.threshold), plan.gain)


def _split(graph: _Graph, encoder: Encoder, codes: str) -> list[str]:
    dictionary, parts = encoder.dictionary, []
    if not isinstance(encoder, Separator):
        for source in dictionary.sources:
            atoms = np.zeros_like(dictionary.atoms)
            atoms[source.span] = dictionary.atoms[source.span]
            parts.append(graph.apply("MatMul", codes, atoms))
        return parts
    rest = "signals"
    weights = encoder.linear, encoder.bias, encoder.decoder
    for linear, bias, decoder in zip(
        *(weight.split(dictionary.n_features, dim=-1) for weight in weights), strict=True
    ):
        part = graph.apply("Add", graph.apply("MatMul", "signals", linear), bias)
        parts.append(graph.apply("Add", part, graph.apply("MatMul", codes, decoder)))
        rest = graph.apply("Sub", rest, parts[-1])
    return [*parts, rest]
