"""One colour and one marker per method, the same in every figure and table.

The colours are Okabe and Ito's and Paul Tol's, both made for colour-blind readers.
"""

import zlib
from dataclasses import dataclass


@dataclass(frozen=True)
class Style:
    colour: str
    marker: str
    line: str = "-"


STYLES = {
    "ista": Style("#8c8c8c", "v", "--"),
    "fista": Style("#cc79a7", "^", "--"),
    "salsa": Style("#56b4e9", "s", "--"),
    "salsa_plus": Style("#e69f00", "p", "--"),
    "lista": Style("#009e73", "D"),
    "lsalsa": Style("#0072b2", "o"),
    "lsalsa_plus": Style("#d55e00", "P"),
    "separator": Style("#000000", "X"),
    "lista_fixed": Style("#999933", "d"),
    "lista_cpss": Style("#332288", "<"),
    "alista": Style("#882255", ">"),
    "lista_sgd": Style("#997700", "<", "-."),
    "lista_fixed_sgd": Style("#661100", ">", "-."),
    "lsalsa_sgd": Style("#332288", "h", "-."),
    "lsalsa_symmetric": Style("#aa4499", "X"),
    "zero": Style("#444444", "", ":"),
    "optimal": Style("#444444", "*", "-."),
    "linear": Style("#444444", "d", ":"),
}
_SPARE_COLOURS = ("#882255", "#44aa99", "#cc6677", "#117733", "#6699cc", "#997700", "#004488")
_SPARE_MARKERS = "osD^v<>phPX"


def style(method: str) -> Style:
    """A user's own method gets its style from its name, so that it keeps it in every run."""
    code = zlib.crc32(method.encode())
    colour = _SPARE_COLOURS[code % len(_SPARE_COLOURS)]
    return STYLES.get(method, Style(colour, _SPARE_MARKERS[code % len(_SPARE_MARKERS)]))
