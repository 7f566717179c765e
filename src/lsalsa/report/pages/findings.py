"""The sentences that a page opens with, computed from one experiment or from many."""

from collections import Counter
from collections.abc import Iterator, Sequence

from lsalsa.report.claims.verdicts import Verdict, below
from lsalsa.report.pages import convergence
from lsalsa.report.pages.document import Point
from lsalsa.report.results import Results
from lsalsa.report.text import at, fixed, listing, number, percent, span

decibels = fixed(1)


def findings(experiments: Sequence[Results]) -> list[Point]:
    # An earlier release's undertrained encoders must not count against those of this one.
    current = [each for each in experiments if not each.predates_convergence] or experiments
    return [
        *_winner(current),
        *(_cost(experiments[0]) if len(experiments) == 1 else ()),
        *_lsalsa(current),
        *_separation(experiments),
        *convergence.finding(experiments),
        *_variants(current),
        *_curvature(experiments),
    ]


def ranking(results: Results, depth: int) -> list[tuple[float, str]]:
    """(RMSE, method) at one depth, lowest first."""
    errors = {method: results.rmse(method, depth) for method in results.methods}
    return sorted((error.value, method) for method, error in errors.items() if error.known)


def _cases(experiments: Sequence[Results]) -> str:
    return "depths" if len(experiments) == 1 else "pairs of experiment and depth"


def _winner(experiments: Sequence[Results]) -> Iterator[Point]:
    races = [ranking(each, depth) for each in experiments for depth in each.contested_depths]
    races = [race for race in races if len(race) > 1]
    if not races:
        return
    winner, wins = Counter(race[0][1] for race in races).most_common()[0]
    races = [race for race in races if any(method == winner for _, method in race)]
    others = Counter(race[0][1] for race in races if race[0][1] != winner).most_common()
    text = (
        f"It has the lowest RMSE at {wins} of the {len(races)} {_cases(experiments)} where it ran"
    )
    shares = sorted(r[0][0] / r[1][0] for r in races if r[0][1] == winner and r[1][0] > 0)
    if shares:
        text += f", with {span(shares, fixed(2))} times the runner-up's error"
    if others:
        text += ". The rest go to " + listing(f"{method} ({count})" for method, count in others)
    yield Point(f"{winner} comes closest to the optimal codes most often.", f"{text}.")


def _cost(results: Results) -> Iterator[Point]:
    depth = min(results.contested_depths, key=lambda depth: abs(depth - 5), default=0)
    if race := ranking(results, depth):
        rmse, method = race[0]
        time, exact = results.time(method, depth), results.time("optimal", 0)
        error = percent(results.value("relative_error", method, depth))
        text = f"Its RMSE is {number(rmse)}."
        if time > 0 and exact > 0:
            text += f" It takes {number(time)} µs a signal, and the exact solver {number(exact)}."
        yield Point(f"At T = {depth}, {method} is within {error} of the optimal codes.", text)


def _lsalsa(experiments: Sequence[Results]) -> Iterator[Point]:
    parts, outcomes, unsettled = [], Counter[Verdict](), Counter[Verdict]()
    for rival in ("fista", "salsa", "lista_fixed", "lista"):
        if matches := [match for each in experiments for match in _matches(each, rival)]:
            verdicts = [verdict for verdict, _ in matches]
            outcomes.update(verdicts)
            unsettled.update(verdict for verdict, loser_is_short in matches if loser_is_short)
            parts.append(f"{verdicts.count(Verdict.HOLDS)} of {len(verdicts)} against {rival}")
    if not parts:
        return
    text = f"A win is a clearly lower RMSE at the same depth: {listing(parts)}."
    if unsettled:
        text += (
            f" The loser has stalled or not converged in {unsettled[Verdict.HOLDS]} of its wins, "
            f"and in {unsettled[Verdict.FAILS]} of its {outcomes[Verdict.FAILS]} clear defeats."
        )
    won, total = outcomes[Verdict.HOLDS], outcomes.total()
    yield Point(f"lsalsa wins {won} of {total} comparisons with the paper's baselines.", text)


def _matches(results: Results, rival: str) -> Iterator[tuple[Verdict, bool]]:
    """At each depth, whether LSALSA wins, and whether the loser's training fell short."""
    short = {*results.unfinished, *results.stalled} if results.is_checked else set()
    for depth in results.depths:
        if (ratio := results.ratio("lsalsa", depth, rival, depth)).known:
            verdict = below(ratio, 1)
            loser = {Verdict.HOLDS: rival, Verdict.FAILS: "lsalsa"}.get(verdict)
            yield verdict, (loser, depth) in short


def _separation(experiments: Sequence[Results]) -> Iterator[Point]:
    for each in experiments:
        chosen = each.best_separator()
        cells = [(m, t) for m, t in each.separations if m != "separator" or t == chosen]
        scores = [(each.psnr(*cell), *cell) for cell in cells]
        known = [(psnr.value, method, depth) for psnr, method, depth in scores if psnr.known]
        if not known:
            continue
        best, method, depth = max(known, key=lambda score: score[0])
        names = {"linear": "ridge regression", "optimal": "the optimal codes"}
        gains = [
            f"{decibels(best - psnr)} dB above {names[other]}"
            for psnr, other, _ in known
            if other in names and other != method
        ]
        text = f"It reaches a mean PSNR of {decibels(best)} dB" + f" at T = {depth}" * bool(depth)
        text += f", {listing(gains)}." if gains else "."
        yield Point(f"On {each.name}, {method} recovers the sources best.", text)


def variant_pairs(results: Results) -> list[tuple[str, str]]:
    """Each variant of LSALSA with each variant of LISTA that had the same optimiser."""
    kinds, optimizers = results.run["encoders"], results.run["optimizers"]
    return [
        (method, rival)
        for method in results.methods
        for rival in results.methods
        if (kinds.get(method), kinds.get(rival)) == ("lsalsa", "lista")
        and optimizers.get(method) == optimizers.get(rival)
    ]


def _variants(experiments: Sequence[Results]) -> Iterator[Point]:
    for each in experiments:
        # The paper's experiments have verdicts of their own.
        if len(pairs := variant_pairs(each)) < 2 or each.run["published"]:
            continue
        wins = []
        for method, rival in pairs:
            ratios = {t: each.ratio(method, t, rival, t) for t in each.depths}
            if depths := [t for t, ratio in ratios.items() if below(ratio, 1) is Verdict.HOLDS]:
                wins.append(f"{method} over {rival} at {at(depths)}")
        yield Point(
            f"On {each.name}, LSALSA beats LISTA at some depth in {len(wins)} of {len(pairs)} "
            "pairings of variants that share an optimiser.",
            f"The clear wins are {'; '.join(wins)}." if wins else "",
        )


def _curvature(experiments: Sequence[Results]) -> Iterator[Point]:
    rows = [row for each in experiments for row in each.rows["curvature"].values()]
    if rows:
        # A table without these columns has the first seed alone.
        holding = sum(row.get("seeds_holding", row["premise"] == Verdict.HOLDS) for row in rows)
        trained = sum(row.get("seeds", 1) for row in rows)
        yield Point(
            f"Theorem 2's premise holds for {holding} of {trained} trained LSALSA encoders.",
            "It asks that training raise the least curvature of the problem.",
        )
