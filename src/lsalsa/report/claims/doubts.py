"""Withholding a verdict that rests on unfinished training, or on a difference that seeds make."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from lsalsa.report.claims import paper
from lsalsa.report.claims.verdicts import NOT_RUN, Claim, Verdict
from lsalsa.report.results import Doubt, Results

NOT_CONVERGED, NOT_CHECKED = "not converged", "convergence not checked"
WITHIN_SEEDS, STALLED = "within the spread between seeds", "a warm start stalled"
FEW_DEPTHS, TOO_CLOSE = "some depths did not run", "the intervals allow both"


def with_doubts(
    check: Callable[[Sequence[Results]], list[Claim]],
    experiments: Sequence[Results],
    about: Iterable[str],
) -> list[Claim]:
    """The claims of ``check``, less the verdicts that some doubt overturns.

    Every statement that is left without a verdict has the reason. ``about`` names the paper's
    experiments that the claims concern.
    """
    views = [check([replace(each, doubt=doubt) for each in experiments]) for doubt in Doubt]
    is_checked = all(each.is_checked for each in experiments)
    ran = {
        (each.run["published"], depth)
        for each in experiments
        for depth in each.depths
        if each.rmse("lsalsa", depth).known
    }
    is_whole = all((name, depth) in ran for name in about for depth in paper.depths(name))
    claims = []
    for plain, seeded, trained, strict in zip(*views, strict=True):
        reason = ""
        if trained.verdict is not seeded.verdict:
            reason = NOT_CONVERGED if is_checked else NOT_CHECKED
        elif strict.verdict is not seeded.verdict:
            reason = STALLED
        elif seeded.verdict is not plain.verdict:
            reason = WITHIN_SEEDS
        elif plain.expected and plain.verdict is Verdict.INCONCLUSIVE:
            # A claim against a LISTA names its own missing depths.
            open_ended = TOO_CLOSE if is_whole or plain.baseline else FEW_DEPTHS
            reason = NOT_RUN if NOT_RUN in plain.measured else open_ended
        claims.append(
            replace(plain, verdict=Verdict.INCONCLUSIVE, reason=reason) if reason else plain
        )
    return claims
