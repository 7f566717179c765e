"""Verdicts, and the few ways in which an interval leads to one."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from lsalsa.report.results import Estimate

NOT_RUN = "did not run"


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Rule:
    """A kind of claim, and how its verdict is reached."""

    topic: str
    text: str


@dataclass(frozen=True)
class Claim:
    """A statement beside its measurement. ``expected`` is None if nothing was stated."""

    claim: str
    experiment: str
    expected: str | None
    measured: str
    verdict: Verdict
    rule: Rule
    #: Which LISTA it is set against, if any.
    baseline: str = ""
    #: Why it is inconclusive.
    reason: str = ""


def decide(*, holds: bool, fails: bool) -> Verdict:
    if fails:
        return Verdict.FAILS
    return Verdict.HOLDS if holds else Verdict.INCONCLUSIVE


def below(estimate: Estimate, bound: float) -> Verdict:
    """Whether the whole interval lies below ``bound``. NaN decides nothing."""
    return decide(holds=estimate.high < bound, fails=estimate.low > bound)


def above(estimate: Estimate, bound: float) -> Verdict:
    return decide(holds=estimate.low > bound, fails=estimate.high < bound)


def every(verdicts: Iterable[Verdict]) -> Verdict:
    """One failure refutes; to hold, there must be some verdicts and all must hold."""
    found = set(verdicts)
    return decide(holds=found == {Verdict.HOLDS}, fails=Verdict.FAILS in found)


def tally(verdicts: Iterable[Verdict]) -> str:
    found = list(verdicts)
    words = {
        Verdict.HOLDS: ("holds", "hold"),
        Verdict.FAILS: ("does not hold", "do not hold"),
        Verdict.INCONCLUSIVE: ("is inconclusive", "are inconclusive"),
    }
    counts = {verdict: found.count(verdict) for verdict in words}
    return ", ".join(f"{n} {words[verdict][n > 1]}" for verdict, n in counts.items() if n)
