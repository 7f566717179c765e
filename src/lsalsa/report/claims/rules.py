"""The paper's claims, each set against the measurements by a stated rule."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from lsalsa.report.claims import paper
from lsalsa.report.claims.doubts import with_doubts
from lsalsa.report.claims.verdicts import (
    NOT_RUN,
    Claim,
    Rule,
    Verdict,
    above,
    below,
    decide,
    every,
)
from lsalsa.report.results import Estimate, Results
from lsalsa.report.text import at, hundredths, number, percent, with_interval

NOT_STATED = "not stated for this experiment"
COMPARABLE = 1.1
SPARSITY_SLACK = 0.02
AS_PUBLISHED, STRONGEST = "as published", "strongest"
_LISTAS = ("lista", "lista_cpss", "alista")

_MORE_THAN = (
    "“More than N” holds if {0} is clearly behind LSALSA's T = 1 error at every depth up to N "
    "or the next that ran. It does not hold if {0} is clearly ahead at a depth up to N."
)
FISTA = Rule("Iterations of FISTA", _MORE_THAN.format("FISTA"))
SALSA = Rule("Iterations of SALSA", _MORE_THAN.format("SALSA"))
LISTA = Rule(
    "LSALSA against LISTA",
    "“Lower” holds if the interval of LSALSA's RMSE over LISTA's lies below 1, and does not if it "
    "lies above. “Comparable” holds if it lies below 1.1, and does not if above.",
)
CATCH_UP = Rule(
    "Where SALSA catches up",
    "SALSA has caught up when its RMSE is clearly less than 1.1 times LSALSA's at the same depth. "
    "The claim holds if it has at the stated depth, and clearly has not at any of the paper's "
    "earlier ones. It does not hold if either part is clearly false.",
)
SPEED = Rule(
    "Time against SALSA",
    "SALSA's time to match LSALSA lies between its last depth that is clearly behind and its first "
    "that is clearly ahead. “Up to 100×” holds if a lower bound reaches 100 anywhere. It does not "
    "hold if all six experiments ran at the paper's depths and every upper bound is under 100.",
)
SPARSITY = Rule(
    "Sparsity",
    "“At least 89%” holds if the optimal codes of every source are that sparse, and otherwise does "
    "not. “About 95%” allows 2 points either way.",
)
BEST_ERROR = Rule(
    "Best classification error",
    "Holds if LSALSA's interval, with the paper's probe, is at or below its best published error "
    "at some depth. It does not hold if it lies above at every depth, the published one included.",
)
RANKING = Rule(
    "Best classifier of the four",
    "At the depths where the paper's table has LSALSA strictly best: holds if its interval lies "
    "below those of FISTA, LISTA and SALSA at each. It does not hold if one lies below LSALSA's.",
)
RULES = (FISTA, SALSA, LISTA, CATCH_UP, SPEED, SPARSITY, BEST_ERROR, RANKING)


def check_all(experiments: Sequence[Results]) -> list[Claim]:
    """Each experiment's claims, then the one that the paper makes of all together."""
    reproduced = [each for each in experiments if each.run["published"] in paper.STATEMENTS]
    claims = [claim for each in reproduced for claim in check(each)]
    return (
        [*claims, *with_doubts(_speed_overall, reproduced, paper.STATEMENTS)] if reproduced else []
    )


def check(results: Results) -> list[Claim]:
    """The claims about one experiment; none unless it reproduces one of the paper's."""
    if results.run["published"] not in paper.STATEMENTS:
        return []
    return with_doubts(lambda only: _claims(*only), [results], [results.run["published"]])


def _claims(results: Results) -> list[Claim]:
    stated = paper.STATEMENTS[results.run["published"]]
    return [
        _iterations(results, "fista", FISTA, stated.fista_more_than, stated.fista_takes),
        _iterations(results, "salsa", SALSA, stated.salsa_more_than, None),
        *_against_lista(results, stated.lista_comparable_up_to),
        _catch_up(results, stated.salsa_catches_up),
        _speed(results),
        *_sparsity(results, stated.sparsity_about),
        *_classification(results),
    ]


def _race(results: Results, baseline: str, depth: int) -> dict[int, Verdict]:
    """For each depth of a baseline, whether LSALSA at ``depth`` has the lower error."""
    ratios = {t: results.ratio("lsalsa", depth, baseline, t) for t in results.depths_of(baseline)}
    return {t: below(ratio, 1) for t, ratio in ratios.items() if ratio.known}


def _bracket(race: dict[int, Verdict]) -> tuple[int | None, int | None]:
    """The depth up to which the baseline is clearly behind, and the first where it is ahead."""
    behind = None
    for depth, verdict in race.items():
        if verdict is not Verdict.HOLDS:
            break
        behind = depth
    return behind, next((t for t, verdict in race.items() if verdict is Verdict.FAILS), None)


def _iterations(
    results: Results, baseline: str, rule: Rule, more_than: int | None, takes: int | None
) -> Claim:
    published = f"more than {more_than}" if more_than else None
    if takes:
        more_than = paper.depth_before(results.run["published"], takes)
        published = f"{takes} (read as more than {more_than}, its previous depth)"
    race = _race(results, baseline, 1)
    behind, ahead = _bracket(race)
    bounds = [f"more than {behind}"] * bool(behind) + [f"at most {ahead}"] * bool(ahead)
    measured = ", ".join(bounds) or (f"level at {at([min(race)])}" if race else NOT_RUN)
    verdict = Verdict.INCONCLUSIVE
    if more_than:
        verdict = decide(holds=(behind or 0) >= more_than, fails=(ahead or math.inf) <= more_than)
    title = f"Iterations that {baseline.upper()} needs to match LSALSA at T = 1"
    return Claim(title, results.name, published, measured, verdict, rule)


def _lista(results: Results, baseline: str, depth: int) -> str:
    """The LISTA of that kind that did best on validation data; "" if none ran."""
    run = results.run
    methods = [method for method in results.methods if run["encoders"].get(method) in _LISTAS]
    if baseline == AS_PUBLISHED:
        methods = run.get("published_listas", [])
    ran = [method for method in methods if results.rmse(method, depth).known]
    return min(ran, key=lambda method: results.validation_error(method, depth), default="")


def _against_lista(results: Results, comparable_up_to: int) -> Iterator[Claim]:
    for baseline, depth in product(
        (AS_PUBLISHED, STRONGEST), paper.depths(results.run["published"])
    ):
        rival = _lista(results, baseline, depth)
        ratio = results.ratio("lsalsa", depth, rival, depth)
        published, bound = ("comparable", COMPARABLE) if depth <= comparable_up_to else ("lower", 1)
        measured = f"{with_interval(ratio, unit='×')} of {rival}" if ratio.known else NOT_RUN
        title = f"RMSE of LSALSA against LISTA at T = {depth}"
        yield Claim(title, results.name, published, measured, below(ratio, bound), LISTA, baseline)


def _catch_up(results: Results, stated: int | None) -> Claim:
    def ratio(depth: int) -> Estimate:
        return results.ratio("lsalsa", depth, "salsa", depth)

    bound = 1 / COMPARABLE
    ran = [depth for depth in results.depths if ratio(depth).known]
    caught = [depth for depth in ran if above(ratio(depth), bound) is Verdict.HOLDS]
    measured = f"at T = {caught[0]}" if caught else f"not by T = {ran[-1]}" if ran else NOT_RUN
    published, verdict = None, Verdict.INCONCLUSIVE
    if stated:
        earlier = [depth for depth in paper.depths(results.run["published"]) if depth < stated]
        published = f"around T = {stated}"
        verdict = every([above(ratio(stated), bound), *(below(ratio(t), bound) for t in earlier)])
    title = "Depth at which SALSA catches up with LSALSA"
    return Claim(title, results.name, published, measured, verdict, CATCH_UP)


@dataclass(frozen=True)
class SpeedUp:
    """Bounds on how many times longer SALSA takes to reach LSALSA's error at one depth."""

    depth: int
    low: float
    high: float

    def __str__(self) -> str:
        bounds = [f"more than {number(self.low)}×"] * (self.low > 0)
        bounds += [f"at most {number(self.high)}×"] * math.isfinite(self.high)
        return f"{', '.join(bounds) or 'level'} (LSALSA at T = {self.depth})"


def speed_ups(results: Results) -> list[SpeedUp]:
    time, found = results.time, []
    for depth in results.depths_of("lsalsa"):
        race, own = _race(results, "salsa", depth), time("lsalsa", depth)
        if race and own > 0 and all(time("salsa", t) > 0 for t in race):
            behind, ahead = _bracket(race)
            low = time("salsa", behind) / own if behind else 0.0
            found.append(SpeedUp(depth, low, time("salsa", ahead) / own if ahead else math.inf))
    return found


def _speed(results: Results) -> Claim:
    best = max(speed_ups(results), key=lambda speed_up: speed_up.low, default=NOT_RUN)
    title = "Time that SALSA takes to match LSALSA"
    return Claim(title, results.name, None, str(best), Verdict.INCONCLUSIVE, SPEED)


def _speed_overall(experiments: Sequence[Results]) -> list[Claim]:
    found = [(each, speed_up) for each in experiments for speed_up in speed_ups(each)]
    covered = {(each.run["published"], speed_up.depth) for each, speed_up in found}
    needed = {(name, depth) for name in paper.STATEMENTS for depth in paper.depths(name)}
    verdict = decide(
        holds=any(speed_up.low >= paper.SPEED_UP for _, speed_up in found),
        fails=needed <= covered and all(speed_up.high < paper.SPEED_UP for _, speed_up in found),
    )
    measured = NOT_RUN
    if found:
        where, best = max(found, key=lambda pair: pair[1].low)
        measured = f"{best} on {where.name}"
    title = "Time that SALSA takes to match LSALSA, at best"
    return [Claim(title, "all", f"up to {paper.SPEED_UP}×", measured, verdict, SPEED)]


def _sparsity(results: Results, about: float | None) -> Iterator[Claim]:
    shares = {source["name"]: source["optimal_sparsity"] for source in results.run["sources"]}
    measured = ", ".join(
        percent(share) + f" ({name})" * (len(shares) > 1) for name, share in shares.items()
    )

    def claim(title: str, published: str, low: float, high: float) -> Claim:
        verdict = every(
            decide(holds=low <= share <= high, fails=share < low or share > high)
            for share in shares.values()
        )
        return Claim(title, results.name, published, measured, verdict, SPARSITY)

    least = paper.LEAST_SPARSITY
    yield claim("Sparsity of the optimal codes", f"at least {least:.0%}", least, 1)
    if about:
        low, high = about - SPARSITY_SLACK, about + SPARSITY_SLACK
        yield claim("Sparsity reported for this data set", f"about {about:.0%}", low, high)


def _classification(results: Results) -> Iterator[Claim]:
    for source in results.run["sources"]:
        if published := paper.errors(results.run["published"], source["dataset"]):
            yield _best_error(results, source["name"], published)
            for baseline in (AS_PUBLISHED, STRONGEST):
                yield _ranking(results, source["name"], published, baseline)


def _of(results: Results, source: str) -> str:
    return f" ({source})" if len(results.sources) > 1 else ""


def _best_error(results: Results, source: str, published: dict[tuple[str, int], float]) -> Claim:
    goal, depth = min((error, t) for (method, t), error in published.items() if method == "lsalsa")
    errors = {t: results.error("lsalsa", t, source) for t in results.depths}
    errors = {t: error for t, error in errors.items() if error.known}
    # The paper prints two decimals.
    verdict = decide(
        holds=any(round(error.high, 2) <= goal for error in errors.values()),
        fails=depth in errors and all(round(error.low, 2) > goal for error in errors.values()),
    )
    measured = NOT_RUN
    if errors:
        best = min(errors, key=lambda t: errors[t].value)
        measured = f"{with_interval(errors[best], hundredths, '%')} at T = {best}"
    title = f"Best classification error of LSALSA{_of(results, source)}"
    return Claim(title, results.name, f"{goal:.2f}% at T = {depth}", measured, verdict, BEST_ERROR)


def _ranking(
    results: Results, source: str, published: dict[tuple[str, int], float], baseline: str
) -> Claim:
    rivals = [method for method in paper.METHODS if method != "lsalsa"]
    leads = {
        depth: [
            results.error("lsalsa", depth, source).minus(results.error(rival, depth, source))
            for rival in ("fista", "salsa", _lista(results, baseline, depth))
        ]
        for depth in paper.depths(results.run["published"])
        if all(published["lsalsa", depth] < published[rival, depth] for rival in rivals)
    }
    verdicts = {depth: every(below(lead, 0) for lead in row) for depth, row in leads.items()}
    clear, undecided = {Verdict.HOLDS: "best", Verdict.FAILS: "beaten"}, "undecided"
    missing = f"one {NOT_RUN}"
    words = {
        depth: clear.get(verdicts[depth], undecided if all(x.known for x in row) else missing)
        for depth, row in leads.items()
    }
    measured = "; ".join(
        f"{word} at {at(depths)}"
        for word in (*clear.values(), undecided, missing)
        if (depths := [depth for depth, found in words.items() if found == word])
    )
    title = f"LSALSA's codes classify best of the paper's four{_of(results, source)}"
    overall = every(verdicts.values())
    return Claim(
        title, results.name, f"best at {at(verdicts)}", measured, overall, RANKING, baseline
    )
