"""Telling when something that was made from a model's weights has gone stale."""

from typing import Any

from torch import Tensor, nn

from lsalsa.encoders.plan import has_kernels


class Watch:
    def __init__(self, model: nn.Module) -> None:
        tables = (table for each in model.modules() for table in (each._parameters, each._buffers))
        self._tables: list[dict[str, Any]] = list(tables)
        # Holding the weights keeps their addresses from being reused.
        self._held = [weight.detach() for weight in self._weights()]
        self._stamp = self._read_stamp()
        # A write through ``.data`` leaves a tensor's version alone, so some values are watched.
        self._samples = [_sample(weight).numpy() for weight in self._held if has_kernels(weight)]
        self._values = self._read_values()

    def is_current(self) -> bool:
        # In this order: once a weight has moved, as to shared memory, its sample is freed memory.
        return self._stamp == self._read_stamp() and self._values == self._read_values()

    def _weights(self) -> list[Tensor]:
        return [weight for table in self._tables for weight in table.values() if weight is not None]

    def _read_stamp(self) -> list[object]:
        weights = self._weights()
        return [
            *[weight.data_ptr() for weight in weights],
            *[weight._version for weight in weights if not weight.is_inference()],
        ]

    def _read_values(self) -> list[bytes]:
        return [sample.tobytes() for sample in self._samples]


def _sample(weight: Tensor) -> Tensor:
    """A view, so in the order of memory: filter banks keep their channels last."""
    ordered = weight if weight.is_contiguous() or weight.ndim < 4 else weight.movedim(1, -1)
    return ordered.reshape(-1)[:: weight.numel() // 16 + 1]
