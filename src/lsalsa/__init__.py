"""Fast sparse coding and source separation.

Names load on first use, so that the command line starts at once and inference never imports
Lightning or scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lsalsa.dictionary import Dictionary as Dictionary
    from lsalsa.encoders.base import Encoder as Encoder
    from lsalsa.encoders.conv_separator import ConvSeparator as ConvSeparator
    from lsalsa.encoders.registry import make_encoder as make_encoder
    from lsalsa.errors import ConvergenceWarning as ConvergenceWarning
    from lsalsa.errors import InputError as InputError
    from lsalsa.errors import InputWarning as InputWarning
    from lsalsa.estimators import LibraryCoder as LibraryCoder
    from lsalsa.estimators import SparseEncoder as SparseEncoder
    from lsalsa.solvers.exact import Solution as Solution
    from lsalsa.solvers.exact import solve as solve
    from lsalsa.solvers.learning import learn_dictionary as learn_dictionary
    from lsalsa.storage import load as load
    from lsalsa.storage import save as save
    from lsalsa.training.api import train as train
    from lsalsa.workflows.convolutional.stream import Stream as Stream
    from lsalsa.workflows.encoding import encode as encode
    from lsalsa.workflows.fitting import fit as fit
    from lsalsa.workflows.separating import separate as separate
    from lsalsa.workflows.unmixing import unmix as unmix

__version__ = "0.1.0"

_HOMES = {
    "ConvSeparator": "encoders.conv_separator",
    "ConvergenceWarning": "errors",
    "Dictionary": "dictionary",
    "Encoder": "encoders.base",
    "InputError": "errors",
    "InputWarning": "errors",
    "LibraryCoder": "estimators",
    "Solution": "solvers.exact",
    "SparseEncoder": "estimators",
    "Stream": "workflows.convolutional.stream",
    "encode": "workflows.encoding",
    "fit": "workflows.fitting",
    "learn_dictionary": "solvers.learning",
    "load": "storage",
    "make_encoder": "encoders.registry",
    "save": "storage",
    "separate": "workflows.separating",
    "solve": "solvers.exact",
    "train": "training.api",
    "unmix": "workflows.unmixing",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lsalsa' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"lsalsa.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
