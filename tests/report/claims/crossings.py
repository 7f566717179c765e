"""Error curves whose crossings are known."""

import re

HOLDS, FAILS, UNSURE = "holds", "does not hold", "inconclusive"
DEPTHS = (1, 3, 5, 7, 10, 15, 20, 50, 100)


def flat(error):
    return lambda depth: error


def steps_at(crossing, before=0.2, after=0.05):
    """A baseline that passes an error of 0.1 at depth ``crossing``."""
    return lambda depth: before if depth < crossing else after


def find(checked, words, baseline="strongest"):
    (claim,) = (c for c in checked if re.search(words, c.claim) and c.baseline in ("", baseline))
    return claim
