"""Models as ONNX graphs, written with no tracing, in operators that all runtimes have."""

import json
import os
from dataclasses import asdict

from lsalsa.encoders.base import Encoder
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.errors import InputError
from lsalsa.export.encoders import encoder_graph
from lsalsa.export.networks import network_graph
from lsalsa.files import atomic


def export_onnx(encoder: Encoder | ConvSeparator, path: str | os.PathLike[str]) -> list[str]:
    """Write ``encoder`` as an ONNX model, and return the names of its outputs.

    The input ``signals`` is float32, (batch, n_features), for any batch size. The outputs are
    ``codes`` and, if there are several sources, ``source_<name>`` for each. A ``conv_separator``
    takes ``signals`` of any (batch, length) or (batch, height, width), and gives only the sources.
    """
    if not isinstance(encoder, Encoder | ConvSeparator):
        raise InputError(f"only an encoder can be exported, not {type(encoder).__name__}")
    facts = {"signal_format": json.dumps(asdict(encoder.signal_format))}
    if isinstance(encoder, ConvSeparator):
        graph = network_graph(encoder)
        facts |= {"rate": json.dumps(encoder.mixing.rate), "reach": str(encoder.reach)}
    else:
        graph = encoder_graph(encoder)
    with atomic(path) as scratch:
        scratch.write_bytes(graph.serialised(encoder.method, facts))
    return list(graph.outputs)
