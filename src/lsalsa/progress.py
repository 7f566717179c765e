"""Keeping the progress of long work, so that it can go on after an interruption."""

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
        # Through a file object, a full disk surfaces as an OSError.
        with atomic(self.path) as scratch, scratch.open("wb") as file:
            torch.save(state, file)

    def load(self, device: torch.device | str = "cpu") -> dict[str, Any] | None:
        if not self.path.exists():
            return None
        return torch.load(self.path, map_location=device, weights_only=True)
