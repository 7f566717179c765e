import json
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lsalsa
from lsalsa.pipeline import ahead
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.cells import Cell
from lsalsa.pipeline.params import read_params
from lsalsa.pipeline.steps import trials, tuning
from lsalsa.pipeline.steps.finalists import choose_finalists, restart, second_chance
from lsalsa.training import trainer
from lsalsa.training.halving import Finalist
from lsalsa.training.recipe import Hardware
from lsalsa.training.search import Trial

HALVING = {
    "strategy": "halving",
    "trials": 2,
    "solver_trials": 4,
    "validation": 50,
    "batch_size": [32],
    "batch_layers": 6,
    "gradients": "bfloat16",
    "threshold_step": 0.2,
    "trial": {"steps": 4, "epochs": 1},
    "final": {"steps": 8, "epochs": 1, "doublings": 2},
}


@pytest.fixture
def halving(tiny):
    run = {"run.methods": ["fista", "lista"], "run.depths": [3, 1], "run.separator_depths": []}
    return tiny.set(run | {"budgets.tiny.search.mixture": HALVING})


def outcome(project, cell):
    return json.loads((project / f"artifacts/tiny/encoders/{cell}/result.json").read_text())


def test_each_cell_records_what_its_last_doubling_gained(halving, monkeypatch):
    made, tune = [], ahead.tune
    monkeypatch.setattr(ahead, "tune", lambda *given: made.append(given[2:4]) or tune(*given))
    halving.stages("report")
    assert made[2:] == [("lista", 1), ("lista", 3)]
    table = pd.read_csv(halving / "reports/experiments/tiny/results.csv", dtype={"converged": str})
    assert table[table.method != "lista"][["steps", "last_gain", "converged"]].isna().all(axis=None)
    first = table.query("method == 'lista' and depth == 1").iloc[0]
    *_, shorter, longer = outcome(halving, "lista-1")["runs"]
    assert (first.steps, shorter["steps"]) == (longer["steps"], longer["steps"] // 2)
    assert first.last_gain == pytest.approx(1 - longer["value"] / shorter["value"], 1e-5)
    assert first.converged == ("true" if first.last_gain < 0.03 else "false")
    starts = {(t["from_depth"], t["batch_size"]) for t in outcome(halving, "lista-3")["trials"]}
    assert starts == {(1, 48), (None, 48)}
    assert outcome(halving, "lista-1")["longest"] == first.steps // 8
    assert "Last gain" in (halving / "reports/experiments/tiny/README.md").read_text()


@pytest.mark.parametrize(("optimizer", "share"), [("soap", 0.25), ("adam", 0.25), ("sgd", 1)])
def test_a_longer_run_takes_smaller_steps_except_under_sgd(optimizer, share, halving):
    params = read_params(halving.set({"methods.lista.optimizer": optimizer}) / "params.yaml")
    cell = Cell.of(params, "lista", 1, {"ink": 0.1, "photo": 0.1}, (8, 4))
    recipe = cell.recipe({"learning_rate": 0.03}, cell.search.final, multiple=16)
    assert (recipe.max_steps, recipe.learning_rate) == (128, pytest.approx(0.03 * share))
    assert recipe.threshold_step == pytest.approx(0.2 * share)
    continued = cell.continuation({"learning_rate": 0.03}, multiple=16)
    assert (continued.max_steps, continued.threshold_step) == (64, recipe.threshold_step)


@pytest.mark.parametrize(("warm", "fresh", "rate"), [(1, 1, 2), (1, 5, 4), (3, 2, 4), (5, 1, 5)])
def test_a_warm_start_gets_a_bold_rate_and_half_the_run_behind_it(warm, fresh, rate):
    search = SimpleNamespace(final=SimpleNamespace(doublings=5))
    space = {"learning_rate": [1, 2, 3, 4, 5]}
    cell = SimpleNamespace(search=search, least_rate=0, space=lambda: space)
    done = [
        Trial({"learning_rate": warm, trials.WARM: 1}, "complete", [1], 0),
        Trial({"learning_rate": fresh}, "complete", [1.5], 0),
    ]
    found = choose_finalists(SimpleNamespace(cell=cell), done, inherited=32)
    assert [(each.point["learning_rate"], each.least) for each in found] == [(rate, 16), (fresh, 1)]


@pytest.mark.parametrize(
    ("method", "score", "gain", "chances"),
    [
        ("lsalsa_plus", 0.9, 0.01, 0),
        ("lsalsa_plus", 1.1, 0.01, 1),
        ("lsalsa_plus", 0.9, -0.2, 1),
        ("lista", 1.1, -0.2, 0),
    ],
)
def test_only_a_setback_or_an_unstable_winner_brings_a_second_chance(
    method, score, gain, chances, single
):
    job = SimpleNamespace(
        shallower=lsalsa.make_encoder(method, single, 2), cell=SimpleNamespace(depth=4)
    )
    done = [Trial({"learning_rate": 1, trials.WARM: 1}, "complete", [1], 0)]
    more = second_chance(job, done, Finalist({}, "", score=score, gain=gain), 1, inherited=8)
    assert [(trials.GENTLE in each.point, each.least) for each in more] == [(True, 4)] * chances


@pytest.mark.parametrize(
    ("kind", "score", "fresh", "restarts"),
    [
        (trials.WARM, 0.98, {"multiple": 1}, 1),
        (trials.WARM, 0.96, {"multiple": 1}, 0),
        ("fresh", 0.98, {"multiple": 1}, 0),
        (trials.WARM, 0.98, {"multiple": 2, "gain": 0.01}, 0),
        (trials.WARM, 0.98, {"multiple": 8, "gain": 0.1}, 0),
    ],
)
def test_only_a_fresh_start_that_was_dropped_for_a_stalled_one_is_restarted(
    kind, score, fresh, restarts
):
    search = SimpleNamespace(final=SimpleNamespace(restarts=True, doublings=3))
    job = SimpleNamespace(cell=SimpleNamespace(depth=10, search=search))
    done = [Trial({"learning_rate": 1}, "complete", [2], 0)]
    winner = Finalist({kind: 1}, kind, score=score)
    more = restart(job, done, [Finalist({}, "fresh", **fresh)], winner, {1: 2, 5: 1, 7: 0.96})
    assert [each.point for each in more] == [{"learning_rate": 1}] * restarts


@pytest.mark.parametrize(("restarts", "error", "start"), [(False, 0.99, 2), (True, 0.5, None)])
def test_a_restart_lets_a_slow_fresh_start_overtake(restarts, error, start, halving, monkeypatch):
    train = tuning.FinalRuns.__call__

    def scripted(self, point, multiple, shorter):
        _, (encoder, history) = train(self, point, multiple, shorter)
        fresh = {1: 1, 2: 2, 3: 2 / multiple}[encoder.depth]
        score = 0.99 if trials.WARM in point else fresh
        return score, (encoder, history | {"validation": [9, score]})

    monkeypatch.setattr(tuning.FinalRuns, "__call__", scripted)
    changes = {"run.depths": [1, 2, 3], "budgets.tiny.search.mixture.final.restarts": restarts}
    halving.set(changes).stages("search")
    deep = outcome(halving, "lista-3")
    assert (min(deep["validation"]), deep["from_depth"]) == (error, start)
    assert deep["converged"] != restarts


def test_a_gentle_start_takes_over_from_runs_that_fall_behind(halving, monkeypatch):
    build, gentle = trials.Trials.build, []

    def spoiled(self, point):
        encoder = build(self, point)
        if trials.GENTLE in point:
            gentle.append(encoder)
        elif encoder.depth == 3:
            encoder.output_gain.data *= 100
        return encoder

    monkeypatch.setattr(trials.Trials, "build", spoiled)
    halving.set({"run.methods": ["lsalsa_plus"]}).stages("search")
    shallow, deep = (outcome(halving, f"lsalsa_plus-{depth}") for depth in (1, 3))
    assert gentle and deep["from_depth"] == 1
    assert min(deep["validation"]) < 1.5 * min(shallow["validation"])


def test_a_search_whose_starts_all_give_empty_codes_adds_a_live_one(halving, monkeypatch):
    space = {"alpha_scale": [1, 1e3, 1e4, 1e5, 1e6], "mu": [1]}
    changes = {f"methods.lsalsa.space.{name}": values for name, values in space.items()}
    dead = {"alpha.digit": 5e4, "alpha.photo": 1e5}
    search = tuning._search
    monkeypatch.setattr(
        tuning, "_search", lambda *given: search(*given[:-1], {"fresh": dead, "winner": dead})
    )
    halving.set(changes | {"run.methods": ["lsalsa"], "run.depths": [1]}).stages("search")
    tried = [trial["alpha"] for trial in outcome(halving, "lsalsa-1")["trials"]]
    assert tried == ["5e+04 / 1e+05", "0.05 / 0.1"]


def test_a_start_that_training_only_spoils_has_not_converged(halving):
    changes = {"run.depths": [1], "methods.lsalsa_plus.space.learning_rate": [10]}
    halving.set(changes | {"run.methods": ["lsalsa_plus"]}).stages("search")
    ended = outcome(halving, "lsalsa_plus-1")
    assert ended["validation"][1] > 1.1 * ended["validation"][0]
    assert (ended["last_gain"], ended["converged"]) == (0, False)


@pytest.mark.parametrize(
    ("least", "last", "converged"), [(0, 16, True), (2, 32, True), (3, 32, False)]
)
def test_a_small_gain_counts_only_after_the_least_doublings(least, last, converged, halving):
    changes = {"run.depths": [1], "methods.lista.space.learning_rate": [1e-6]}
    halving.set(changes | {"budgets.tiny.search.mixture.final.least_doublings": least})
    ended = outcome(halving.stages("search"), "lista-1")
    assert (ended["runs"][-1]["steps"], ended["converged"]) == (last, converged)


def test_a_small_gain_does_not_end_sgd_and_is_tried_at_half_the_rate(halving):
    changes = {"run.depths": [1], "methods.lista.space.learning_rate": [1e-6]}
    halving.set(changes | {"methods.lista.optimizer": "sgd"})
    ended = outcome(halving.stages("search"), "lista-1")
    assert [run["steps"] for run in ended["runs"]] == [8, 16, 16, 32, 32]
    assert [run["learning_rate"] for run in ended["runs"][:3]] == [1e-6, 1e-6, 5e-7]


def test_a_schedule_that_continues_trains_no_step_twice(halving, monkeypatch):
    final = HALVING["final"] | {"continues": True, "least_doublings": 2}
    changes = {"run.depths": [1], "methods.lista.space.learning_rate": [0.03]}
    halving.set(changes | {"budgets.tiny.search.mixture.final": final})
    fit, made = trainer.fit, []

    def watched(encoder, task, recipe, *given, **named):
        made.append((recipe.seed, fit(encoder, task, recipe, *given, **named)))
        return made[-1][1]

    monkeypatch.setattr(trainer, "fit", watched)
    ended = outcome(halving.stages("search"), "lista-1")
    seeds, runs = zip(*made, strict=True)
    assert [run.steps for run in runs] == [8, 8, 16] and len(set(seeds)) == 3
    starts, ends = ([run.validation[at] for run in runs] for at in (0, -1))
    assert starts[1:] == pytest.approx(ends[:-1], rel=1e-5)
    assert (ended["steps"], ended["validation"]) == (32, [starts[0], *ends])
    assert ended["last_gain"] == pytest.approx(1 - ends[2] / ends[1])


@pytest.mark.parametrize(
    ("changes", "threshold", "expected"),
    [
        ({}, 1e3, True),
        ({}, 1e-6, False),
        ({"budgets.tiny.search.mixture.final.revives": False}, 1e3, False),
        ({"methods.lista.loss": "objective"}, 1e3, False),
    ],
)
def test_a_continuation_revives_only_silent_atoms(
    changes, threshold, expected, halving, monkeypatch
):
    final = HALVING["final"] | {"continues": True, "revives": True, "doublings": 1}
    halving.set({"run.depths": [1], "budgets.tiny.search.mixture.final": final}).set(changes)
    fit, revived = trainer.fit, []

    def watched(encoder, task, recipe, *given, **named):
        revived.append(recipe.revive)
        history = fit(encoder, task, recipe, *given, **named)
        encoder.log_threshold.data.fill_(np.log(threshold))
        return history

    monkeypatch.setattr(trainer, "fit", watched)
    halving.stages("search")
    assert revived[:2] == [True, expected]


def test_a_continuation_that_does_harm_is_no_convergence(halving):
    changes = {"run.depths": [1], "methods.lsalsa_plus.space.learning_rate": [100]}
    changes |= {"run.methods": ["lsalsa_plus"], "budgets.tiny.search.mixture.final.continues": True}
    ended = outcome(halving.set(changes).stages("search"), "lsalsa_plus-1")
    assert ended["last_gain"] < -0.03 and not ended["converged"]
    assert min(ended["validation"]) == ended["validation"][0]


def test_a_budget_that_does_not_double_says_so(halving):
    changes = {"run.depths": [1], "budgets.tiny.search.mixture.final.doublings": 0}
    halving.set(changes).stages("report")
    assert outcome(halving, "lista-1")["steps"] == 8
    assert (
        "Convergence was not checked"
        in (halving / "reports/experiments/tiny/README.md").read_text()
    )


def test_a_shallow_cell_tries_a_higher_rate_and_a_deep_one_gets_one_short_run(halving):
    deep = {"beyond": 1, "trials": 1, "steps": 5}
    changes = {"deep": deep, "final.raises": 1}
    halving.set({f"budgets.tiny.search.mixture.{key}": each for key, each in changes.items()})
    halving.stages("report")
    shallow, deep = (outcome(halving, f"lista-{depth}") for depth in (1, 3))
    first, raised, longer, *_ = shallow["runs"]
    assert [run["steps"] for run in (first, raised, longer)] == [8, 8, 16]
    assert raised["learning_rate"] == pytest.approx(3 * first["learning_rate"])
    assert [run["steps"] for run in deep["runs"]] == [5]
    assert [trial["from_depth"] for trial in deep["trials"]] == [1, None]
    assert (deep["last_gain"], deep["converged"]) == (None, False)
    assert "not doubled†" in (halving / "reports/experiments/tiny/README.md").read_text()


@pytest.mark.parametrize(("rule", "factor"), [("lowers", 0.25), ("lifts", 8)])
def test_a_shallow_cell_tries_another_alpha_and_a_deep_one_does_not(rule, factor, halving):
    changes = {"deep": {"beyond": 1, "trials": 1, "steps": 5}, f"final.{rule}": 1}
    halving.set({f"budgets.tiny.search.mixture.{key}": each for key, each in changes.items()})
    halving.set({"run.methods": ["lista"]}).stages("report")
    first, second = (
        np.array(run["alpha"].split(" / "), float)
        for run in outcome(halving, "lista-1")["runs"][:2]
    )
    assert second == pytest.approx(factor * first, 1e-3)
    assert len(outcome(halving, "lista-3")["runs"]) == 1


def test_only_a_shallow_fresh_start_with_a_learned_w_tries_a_tenth_of_it(halving):
    changes = {"deep": {"beyond": 3, "trials": 1, "steps": 5}, "final.shrinks": 1}
    halving.set({f"budgets.tiny.search.mixture.{key}": each for key, each in changes.items()})
    halving.set({"run.methods": ["lsalsa", "lsalsa_symmetric"], "run.depths": [1, 3, 4]})
    halving.stages("report")

    def scales(cell, origin=None):
        runs = outcome(halving, cell)["runs"]
        return [run["w_scale"] for run in runs if run["from_depth"] == origin]

    assert scales("lsalsa-1")[:2] == [1, 0.1]
    assert set(scales("lsalsa-3", 1)) == set(scales("lsalsa_symmetric-1")) == {None}
    assert [run["w_scale"] for run in outcome(halving, "lsalsa-4")["runs"]] == [None]
    chosen = halving.table("hyperparameters").set_index(["method", "depth"])
    assert chosen.w_scale["lsalsa", 1] == scales("lsalsa-1")[-1]


@pytest.mark.parametrize(("where", "others"), [("all", True), ("shallowest", False)])
def test_repeats_can_be_kept_to_the_shallowest_encoder(where, others, halving):
    final = {"steps": 8, "epochs": 1, "raises": 1, "repeats_in": where}
    run = {"run.methods": ["lista"], "run.depths": [2, 3], "run.separator_depths": [1]}
    halving.set(run | {"budgets.tiny.search.mixture.final": final}).stages("report")
    counts = [len(outcome(halving, cell)["runs"]) for cell in ("lista-2", "lista-3", "separator-1")]
    assert counts == [2, 1 + others, 1 + others]


@pytest.mark.parametrize("method", ["lista", "lista_cpss", "lsalsa", "lsalsa_plus"])
def test_a_shrunk_start_differs_in_w_alone(method, halving):
    dictionary = lsalsa.Dictionary(np.random.default_rng(0).normal(size=(8, 4)), 0.1)
    cell = Cell.of(read_params(halving / "params.yaml"), method, 2, {"ink": 0.1}, (8, 4))
    job = trials.Trials(cell, dictionary, None, None, Hardware("cpu"))
    plain, shrunk = (
        job.build({"alpha": 0.1} | more).state_dict() for more in ({}, {"w_scale": 0.1})
    )
    for name, weight in plain.items():
        np.testing.assert_allclose(shrunk[name], weight * (0.1 if name == "entry" else 1))


@pytest.mark.parametrize(
    ("optimizer", "depth", "rates"),
    [("soap", 1, [1.2, 2.4]), ("sgd", 1, [0.01, 2.4]), ("soap", 3, [0.01, 2.4])],
)
def test_a_finalist_starts_at_the_least_rate_unless_deep_or_under_sgd(
    optimizer, depth, rates, halving
):
    changes = {"deep": {"beyond": 1, "trials": 1, "steps": 5}, "final.least_rate": 1.2}
    halving.set({f"budgets.tiny.search.mixture.{key}": each for key, each in changes.items()})
    params = read_params(halving.set({"methods.lista.optimizer": optimizer}) / "params.yaml")
    job = SimpleNamespace(cell=Cell.of(params, "lista", depth, {"ink": 0.1, "photo": 0.1}, (8, 4)))
    for chosen, rate in zip((0.01, 2.4), rates, strict=True):
        (found,) = choose_finalists(job, [Trial({"learning_rate": chosen}, "complete", [1], 0)], 0)
        assert found.point["learning_rate"] == rate


@pytest.mark.parametrize(("own", "size"), [({}, 32), ({"batch_size": [8]}, 8)])
def test_a_deep_cell_may_have_a_batch_of_its_own(own, size, halving):
    deep = {"beyond": 5, "trials": 1, "steps": 5} | own
    params = read_params(halving.set({"budgets.tiny.search.mixture.deep": deep}) / "params.yaml")
    cells = [Cell.of(params, "lista", depth, {"ink": 1, "photo": 1}, (8, 4)) for depth in (5, 6)]
    assert [cell.space()["batch_size"] for cell in cells] == [[32], [size]]


@pytest.mark.parametrize(("cores", "most", "threads"), [(2, 720, 1), (3, 720, 3), (2, 719, 2)])
def test_a_larger_model_takes_one_thread_if_every_core_gets_a_cell(
    cores, most, threads, halving, monkeypatch
):
    halving.set({"run.methods": ["fista", "lista", "lsalsa"]}).stages("codes")
    asked = []
    monkeypatch.setattr(ahead, "_SMALL", 0)
    monkeypatch.setattr(ahead, "_MEDIUM", most)  # The tiny models have 720 weights.
    pretended = SimpleNamespace(get_num_threads=lambda: cores, set_num_threads=asked.append)
    monkeypatch.setattr(ahead, "torch", pretended)
    halving.stage("search", "tiny", "lista", 1)
    assert asked == [threads, cores]


def test_a_spare_core_takes_the_shallowest_waiting_cell(halving, monkeypatch):
    halving.set({"run.methods": ["ista", "fista"]}).stages("codes")
    monkeypatch.chdir(halving.root)
    params = read_params(halving / "params.yaml")
    made = ahead.work_ahead(params, Artifacts("tiny"), "ista", 3)
    assert list(made) == ["tiny-ista-1", "tiny-fista-1", "tiny-fista-3"]


def test_an_interrupted_continuation_ends_as_a_whole_one(halving, monkeypatch):
    final = HALVING["final"] | {"continues": True, "least_doublings": 2}
    changes = {"run.depths": [1], "run.methods": ["lsalsa"], "methods.lsalsa.optimizer": "soap"}
    halving.set(changes | {"budgets.tiny.search.mixture.final": final}).stages("search")
    expected, fit = outcome(halving, "lsalsa-1"), trainer.fit
    for folder in ("_progress", "tiny/encoders"):
        shutil.rmtree(halving / "artifacts" / folder)

    def flaky(*given, checkpoint, label):
        if checkpoint.path.name == "final-2.pt":
            raise KeyboardInterrupt
        return fit(*given, checkpoint=checkpoint, label=label)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trainer, "fit", flaky)
        halving.stage("search", "tiny", "lsalsa", 1)
    halving.stage("search", "tiny", "lsalsa", 1)
    assert outcome(halving, "lsalsa-1")["runs"] == expected["runs"]


def test_an_interrupted_search_repeats_no_trial(halving, monkeypatch):
    halving.set({"run.depths": [1]}).stages("search")
    expected, stack, seen = outcome(halving, "lista-1"), trials.Trials._stack, []
    for folder in ("_progress", "tiny/encoders"):
        shutil.rmtree(halving / "artifacts" / folder)

    def flaky(self, points):
        seen.append(points)
        if len(seen) == 2:
            raise KeyboardInterrupt
        return stack(self, points)

    monkeypatch.setattr(trials.Trials, "_stack", flaky)
    with pytest.raises(KeyboardInterrupt):
        halving.stage("search", "tiny", "lista", 1)
    halving.stage("search", "tiny", "lista", 1)
    assert seen.count(seen[0]) == 1 and outcome(halving, "lista-1")["runs"] == expected["runs"]


def test_a_depth_changes_the_plan_of_deeper_learned_cells_alone(halving):
    def plan(depths):
        halving.set({"run.depths": depths}).stage("check")
        return {f.stem: f.read_text() for f in (halving / "artifacts/_plan").glob("search@*")}

    before, after = plan([1, 3]), plan([1, 2, 3, 4])
    assert [name for name in before if before[name] != after[name]] == ["search@lista-3"]


def test_a_method_ends_at_its_deepest(halving):
    halving.set({"run.methods": ["alista"], "methods.alista.deepest": 2}).stages()
    halving.stage("search", "tiny", "alista", 3)
    assert (halving / "artifacts/tiny/encoders/alista-3/skipped.json").exists()
    assert halving.table("results").query("method == 'alista'").depth.tolist() == [1]


def test_several_seeds_give_the_mean_and_spread_of_the_separate_runs(halving):
    def results(seed, seeds):
        halving.set({"run.seed": seed, "run.seeds": seeds}).stages("report")
        return pd.read_csv(halving / "reports/experiments/tiny/results.csv")

    halving.set({"budgets.tiny.search.mixture.final.doublings": 1})
    alone, both = [results(seed, [0]) for seed in (4, 6)], results(4, [0, 2])
    errors = np.array([table.rmse for table in alone])
    np.testing.assert_allclose(both.rmse, errors.mean(0), rtol=1e-5)
    np.testing.assert_allclose(both.rmse_seed_std, errors.std(0, ddof=1), rtol=1e-3)
    np.testing.assert_allclose(both.last_gain, np.max([t.last_gain for t in alone], 0), rtol=1e-5)
    assert (both.seeds == 2).all() and both.rmse_seed_std.max() > 0
    assert alone[0].rmse_seed_std.isna().all() and (alone[0].seeds == 1).all()
    assert "seeds 4 and 6" in (halving / "reports/experiments/tiny/README.md").read_text()


def test_make_paper_adds_an_experiments_own_seeds_and_baselines(tiny):
    settings = tiny.set({"run.methods": ["lista", "alista"]}).stage("paper", "cifar10").split()
    assert {"++run.methods=[lista,lista_fixed]", "++run.seeds=[0,1,2]"} < set(settings)


def test_a_drift_keeps_the_trials_rate_and_only_soap_has_it(halving):
    final = {"steps": 8, "epochs": 1, "doublings": 4, "least_doublings": 4, "continues": True}
    halving.set({"budgets.tiny.search.mixture.final": final | {"drift": 0.7}, "run.depths": [1]})
    halving.set({"run.methods": ["lista", "lsalsa"], "methods.lsalsa.optimizer": "adam"})
    halving.stages("report")
    assert next(run["drift"] for run in outcome(halving, "lista-1")["runs"] if run["drift"]) == 0.7
    chosen = halving.table("hyperparameters").set_index("method").drift
    assert chosen["lista"] > 0 and pd.isna(chosen["lsalsa"])
    cell = Cell.of(
        read_params(halving / "params.yaml"), "lista", 1, {"ink": 0.1, "photo": 0.1}, (8, 4)
    )
    for multiple in (16, 64):
        recipe = cell.continuation({"learning_rate": 0.03, "drift": 0.7}, multiple)
        assert recipe.drift * recipe.learning_rate == pytest.approx(0.7 * 0.03)
