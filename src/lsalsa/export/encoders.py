"""The graph of an encoder, from the folded form that ``encode`` runs, alike for every method."""

from functools import reduce
from typing import Any

import numpy as np

from lsalsa import arrays
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import Plan, Sum
from lsalsa.encoders.separator import Separator
from lsalsa.errors import InputError
from lsalsa.export.graph import INPUT, Graph


def encoder_graph(encoder: Encoder) -> Graph:
    if not encoder.folds:
        raise InputError(f"{encoder.method} cannot be exported; use lista or lsalsa_plus")
    dictionary = encoder.dictionary
    graph = Graph([dictionary.n_features])
    codes = _encode(graph, encoder.fold())
    graph.output("codes", codes, [dictionary.n_atoms])
    if len(dictionary.sources) > 1:
        for name, part in zip(dictionary.sizes, _split(graph, encoder, codes), strict=True):
            graph.output(f"source_{name}", part, graph.shape)
    return graph


def _soft(graph: Graph, value: str, threshold: Any, nonnegative: bool) -> str:
    if nonnegative:
        return graph.apply("Relu", graph.apply("Sub", value, threshold))
    clamped = graph.apply("Max", graph.apply("Min", value, threshold), -threshold)
    return graph.apply("Sub", value, clamped)


def _combine(graph: Graph, weights: Sum, terms: tuple[str, ...]) -> str:
    products = [
        graph.apply("Mul", term, weight)
        for weight, term in zip(weights.weights, terms, strict=True)
        if arrays.to_numpy(weight).any()
    ] or [graph.apply("Mul", terms[-1], 0.0)]
    return reduce(lambda total, product: graph.apply("Add", total, product), products)


def _encode(graph: Graph, plan: Plan) -> str:
    b, offset = graph.apply("MatMul", INPUT, plan.entry), None
    if plan.start:
        c = graph.apply("MatMul", INPUT, plan.start.matrix)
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
        return _soft(graph, shifted, threshold, plan.nonnegative)

    v = s = b
    mixing = graph.constant(plan.mixing) if plan.layers else None
    for layer in plan.layers:
        terms = shrink(v, layer.threshold), v, s, b
        z, r, s = (_combine(graph, each, terms) for each in (layer.feed, layer.carry, layer.memory))
        v = graph.apply("Add", r, graph.apply("MatMul", z, mixing))
    return graph.apply("Mul", shrink(v, plan.threshold), plan.gain)


def _split(graph: Graph, encoder: Encoder, codes: str) -> list[str]:
    dictionary, parts = encoder.dictionary, []
    if not isinstance(encoder, Separator):
        for source in dictionary.sources:
            atoms = np.zeros_like(dictionary.atoms)
            atoms[source.span] = dictionary.atoms[source.span]
            parts.append(graph.apply("MatMul", codes, atoms))
        return parts
    rest = INPUT
    weights = encoder.linear, encoder.bias, encoder.decoder
    for linear, bias, decoder in zip(
        *(weight.split(dictionary.n_features, dim=-1) for weight in weights), strict=True
    ):
        part = graph.apply("Add", graph.apply("MatMul", INPUT, linear), bias)
        parts.append(graph.apply("Add", part, graph.apply("MatMul", codes, decoder)))
        rest = graph.apply("Sub", rest, parts[-1])
    return [*parts, rest]
