"""Methods by name."""

import inspect
from typing import Any

from lsalsa.dictionary import Dictionary
from lsalsa.encoders.alista import Alista
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.fista import Fista
from lsalsa.encoders.ista import Ista
from lsalsa.encoders.lista import Lista
from lsalsa.encoders.lista_cpss import ListaCpss
from lsalsa.encoders.lsalsa import Lsalsa
from lsalsa.encoders.lsalsa_plus import LsalsaPlus
from lsalsa.encoders.salsa import Salsa
from lsalsa.encoders.salsa_plus import SalsaPlus
from lsalsa.encoders.separator import Separator
from lsalsa.errors import InputError

METHODS: dict[str, type[Encoder]] = {
    kind.method: kind
    for kind in (
        Ista,
        Fista,
        Salsa,
        Lista,
        Lsalsa,
        SalsaPlus,
        LsalsaPlus,
        Separator,
        ListaCpss,
        Alista,
    )
}


def method_options(method: str) -> list[str]:
    """The keywords that a method takes beside ``depth``."""
    if method == "conv_separator":
        raise InputError("a conv_separator has no Dictionary to start from; use lsalsa.fit")
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; use one of {', '.join(METHODS)}")
    names = inspect.signature(METHODS[method]).parameters
    return [name for name in names if name not in ("dictionary", "depth")]


def make_encoder(method: str, dictionary: Dictionary, depth: int = 5, **options: Any) -> Encoder:
    """Build an encoder. A learned one starts equal to the solver that it unrolls.

    Every method takes ``alpha``, and the SALSA family takes ``mu``. See each class for more.
    """
    known = method_options(method)
    if unknown := sorted(set(options) - set(known)):
        raise InputError(f"{method} has no option {unknown[0]!r}; it takes {', '.join(known)}")
    if not isinstance(dictionary, Dictionary):
        raise InputError("an encoder needs a Dictionary; wrap atoms as Dictionary(atoms, alpha)")
    build: Any = METHODS[method]
    return build(dictionary, depth=depth, **options)
