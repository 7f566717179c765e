"""Loading what the searches made."""

import torch

from lsalsa import storage
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.pipeline.artifacts import Artifacts


def load_cell(
    files: Artifacts, method: str, depth: int, dictionary: Dictionary, device: torch.device
) -> Encoder:
    encoder = storage.load(files.cell(method, depth) / "model.safetensors")
    # Every model carries a copy of the dictionary; sharing one shares what is derived from it.
    encoder.dictionary = dictionary
    return encoder.to(device)
