"""Loading what the searches made, and running it as it is judged and timed."""

import torch
from torch import Tensor

from lsalsa import storage
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.separator import Separator
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.solvers.fallback import Guarded, guarded


def load_cell(
    files: Artifacts, method: str, depth: int, dictionary: Dictionary, device: torch.device
) -> Encoder:
    encoder = storage.load(files.cell(method, depth) / "model.safetensors")
    # Every model carries a copy of the dictionary; sharing one shares what is derived from it.
    encoder.dictionary = dictionary
    return encoder.to(device)


def is_guarded(encoder: Encoder) -> bool:
    """A code explodes by growing from layer to layer, which a solver's steps do not allow."""
    return encoder.learned and encoder.depth > 1 and not isinstance(encoder, Separator)


def encode_guarded(encoder: Encoder, signals: Tensor) -> Guarded:
    """An exploded code becomes zeros, so that no encoder is credited with the solver's work."""
    return guarded(encoder, signals, "zero")
