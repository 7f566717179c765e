"""Withholding a verdict that rests on unfinished training, or on a difference that seeds make."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from lsalsa.report.claims.verdicts import Claim, Verdict
from lsalsa.report.results import Doubt, Results

NOT_CONVERGED, NOT_CHECKED = "not converged", "convergence not checked"
WITHIN_SEEDS = "within the spread between seeds"


def with_doubts(
    check: Callable[[Sequence[Results]], list[Claim]], experiments: Sequence[Results]
) -> list[Claim]:
    """The claims of ``check``. A verdict that some doubt overturns is withheld, with the reason."""
    views = [
        check([replace(each, doubt=doubt) for each in experiments])
        for doubt in (Doubt.NONE, Doubt.SEEDS, Doubt.TRAINING)
    ]
    is_checked = all(each.is_checked for each in experiments)
    claims = []
    for plain, seeded, strict in zip(*views, strict=True):
        reason = ""
        if strict.verdict is not seeded.verdict:
            reason = NOT_CONVERGED if is_checked else NOT_CHECKED
        elif seeded.verdict is not plain.verdict:
            reason = WITHIN_SEEDS
        claims.append(
            replace(plain, verdict=Verdict.INCONCLUSIVE, reason=reason) if reason else plain
        )
    return claims
