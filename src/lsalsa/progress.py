"""Keeping the progress of long work, so that it can go on after an interruption."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

from lsalsa.files import atomic


@dataclass(frozen=True)
class Checkpoint:
    """One file of tensors and plain values. Whoever names it answers for its being current."""

    path: Path

    def save(self, state: dict[str, Any]) -> None:
        # Through memory, since torch's writer turns a full disk into an obscure RuntimeError.
        content = io.BytesIO()
        torch.save(state, content)
        with atomic(self.path) as scratch:
            scratch.write_bytes(content.getbuffer())

    def load(self, device: torch.device | str = "cpu") -> dict[str, Any] | None:
        if not self.path.exists():
            return None
        return torch.load(self.path, map_location=device, weights_only=True)
