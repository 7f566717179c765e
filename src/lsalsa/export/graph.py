"""Building an ONNX graph, an operator at a time."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from lsalsa import __version__, arrays
from lsalsa.errors import InputError

INPUT = "signals"
#: The axes after the batch's. One that is named is free.
Shape: TypeAlias = Sequence[int | str]
_OPSET, _IR_VERSION = 17, 8


class Graph:
    """Nodes and constants. A value is known by its name; any other operand is a constant."""

    def __init__(self, shape: Shape) -> None:
        try:
            import onnx
        except ImportError:
            raise InputError("export needs ONNX; run `pip install 'lsalsa[onnx]'`") from None
        self.onnx, self.shape = onnx, shape
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.outputs: dict[str, Shape] = {}

    def constant(self, value: Any, dtype: str = "float32") -> str:
        name, array = (
            f"weight_{len(self.constants)}",
            arrays.to_numpy(value).astype(np.dtype(dtype)),
        )
        self.constants.append(self.onnx.numpy_helper.from_array(array, name))
        return name

    def integers(self, value: Any) -> str:
        return self.constant(value, "int64")

    def apply(self, operator: str, *operands: Any, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self.constant(each) for each in operands]
        result = f"value_{len(self.nodes)}"
        self.nodes.append(self.onnx.helper.make_node(operator, names, [result], **attributes))
        return result

    def output(self, name: str, value: str, shape: Shape) -> None:
        self.nodes.append(self.onnx.helper.make_node("Identity", [value], [name]))
        self.outputs[name] = shape

    def serialised(self, name: str, facts: dict[str, str]) -> bytes:
        helper = self.onnx.helper

        def batch(name: str, shape: Shape) -> Any:
            return helper.make_tensor_value_info(
                name, self.onnx.TensorProto.FLOAT, ["batch", *shape]
            )

        outputs = [batch(*output) for output in self.outputs.items()]
        model = helper.make_model(
            helper.make_graph(
                self.nodes, name, [batch(INPUT, self.shape)], outputs, self.constants
            ),
            opset_imports=[helper.make_opsetid("", _OPSET)],
            ir_version=_IR_VERSION,
            producer_name="lsalsa",
            producer_version=__version__,
        )
        helper.set_model_props(model, facts)
        return model.SerializeToString()
