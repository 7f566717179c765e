"""One (method, depth) of an experiment: what it searches over, and how long it trains."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from lsalsa.encoders.registry import METHODS, method_options
from lsalsa.pipeline.params import Effort, Method, Params, Search, Space
from lsalsa.training.halving import CONVERGED_GAIN, DRIFT
from lsalsa.training.recipe import Recipe
from lsalsa.training.search import Point

#: The methods that the paper compares, and those of them that it gives one α for all sources.
_ONE_ALPHA = ("ista", "fista", "lista", "lista_fixed")
_PUBLISHED = (*_ONE_ALPHA, "salsa", "lsalsa")
_MOST_BATCHES = 3
#: The fields of a ``Recipe`` that say how far a step goes.
_RATES = ("learning_rate", "threshold_step")


@dataclass(frozen=True)
class Cell:
    encoder: str
    depth: int
    method: Method
    search: Search
    #: α* of each source.
    alphas: dict[str, float]
    n_atoms: int
    n_features: int
    seed: int
    #: The settings of a point that belong to its training, and not to its encoder.
    training: ClassVar = ("learning_rate", "batch_size", "decay")

    @classmethod
    def of(
        cls, params: Params, name: str, depth: int, alphas: dict[str, float], shape: tuple[int, ...]
    ) -> "Cell":
        method, search = params.methods[name], params.budget.search.of(len(alphas) > 1).at(depth)
        if search.published and name in _PUBLISHED:
            protocol = {"optimizer": "sgd", "shared_alpha": name in _ONE_ALPHA}
            method = method.model_copy(update=protocol | {"space": search.published})
        elif search.batch_size:
            space: Space = method.space.model_copy(update={"batch_size": search.batch_size})
            method = method.model_copy(update={"space": space})
        n_atoms, n_features = shape
        encoder = params.encoder_of(name)
        return cls(encoder, depth, method, search, alphas, n_atoms, n_features, params.run.seed)

    @property
    def learned(self) -> bool:
        return METHODS[self.encoder].learned

    @property
    def loss(self) -> str:
        """A solver is tuned on the codes, whatever its method's setting."""
        return self.method.loss if self.learned else "codes"

    @property
    def has_targets(self) -> bool:
        """Whether it is scored against target codes, not by the objective or the sources."""
        return self.encoder != "separator" and self.loss != "objective"

    @property
    def halves(self) -> bool:
        return self.learned and self.search.strategy == "halving"

    @property
    def least_doublings(self) -> int:
        """After fewer, a small gain shows nothing. Under SGD, gains grow with the schedule."""
        final = self.search.final
        is_slow = self.method.optimizer == "sgd"
        return max(final.least_doublings, final.doublings * is_slow)

    @property
    def least_rate(self) -> float:
        """Of a finalist. SGD's rate is absolute, so no one bound would suit it."""
        return 0 if self.method.optimizer == "sgd" else self.search.final.least_rate

    @property
    def drift(self) -> float:
        """Of a finalist. Only SOAP has one."""
        return self.search.final.drift if self.halves and self.method.optimizer == "soap" else 0

    @property
    def suspect_gain(self) -> float:
        """A doubling that gains less may have had too high a rate. SGD's never falls by itself."""
        if self.method.optimizer == "sgd":
            return CONVERGED_GAIN
        return 0 if self.search.final.continues else -CONVERGED_GAIN

    @property
    def budget(self) -> int | None:
        """The number of trials, or None for the whole grid."""
        if self.search.strategy == "grid":
            return None
        return self.search.trials if self.learned else self.search.solver_trials

    def repeats(self, is_shallowest: bool) -> tuple[int, int, int, int]:
        """How often ``converge`` may raise the rate, lower α, lift it and shrink W."""
        final = self.search.final
        if final.repeats_in == "all" or (is_shallowest and self.encoder != "separator"):
            return final.raises, final.lowers, final.lifts, final.shrinks
        return 0, 0, 0, 0

    def space(self) -> dict[str, list[float]]:
        """The lists that apply, with the setting that matters most first."""
        given = self.method.space
        lists = {name: getattr(given, name) for name in self.training if self.learned}
        space = {"learning_rate": lists.pop("learning_rate", None)}
        space["mu"] = given.mu if "mu" in method_options(self.encoder) else None
        stars = {f"alpha.{name}": [star] for name, star in self.alphas.items()}
        if self.method.shared_alpha:
            stars = {"alpha": list(self.alphas.values())}
        for key, values in stars.items():
            scaled = {scale * star for scale in given.alpha_scale or () for star in values}
            space[key] = list({*(given.alpha or ()), *scaled, *values})
        space["support"] = given.support if "support" in method_options(self.encoder) else None
        if sizes := lists.get("batch_size"):
            growth = min(_MOST_BATCHES, max(1, self.search.batch_layers / (self.depth + 1)))
            lists["batch_size"] = [round(growth * size) for size in sizes]
        return {name: sorted(values) for name, values in (space | lists).items() if values}

    def options(self, point: Point) -> dict[str, Any]:
        """Keywords of ``make_encoder``."""
        alpha = [point.get("alpha") or point[f"alpha.{name}"] for name in self.alphas]
        searched: Point = {name: point[name] for name in ("mu", "support") if name in point}
        return {**self.method.options, "alpha": alpha, **searched}

    def recipe(self, point: Point, effort: Effort, multiple: int = 1) -> Recipe:
        """The training of a point, made ``multiple`` times as long."""
        settings: dict[str, Any] = {name: point[name] for name in self.training if name in point}
        length: float | None = effort.steps
        if effort.seconds is not None:
            size = settings.get("batch_size", Recipe.batch_size)
            length = effort.seconds / self.step_seconds(size)
        share = self.method.effort if effort is self.search.final else 1
        steps = length and multiple * max(effort.epochs, round(share * length))
        # The rate was chosen for a trial, and a longer run does better with smaller steps. Not so
        # under SGD, which is slow even at its highest stable rate.
        shrinks = self.halves and effort is self.search.final and self.method.optimizer != "sgd"
        settings["threshold_step"] = self.search.threshold_step
        if shrinks and steps and "learning_rate" in settings:
            shortest = self.recipe(point, self.search.trial).max_steps or steps
            factor = min(1, shortest / steps) ** 0.4
            settings |= {name: settings[name] and factor * settings[name] for name in _RATES}
            settings[DRIFT] = point.get(DRIFT, 0) / factor
        return Recipe(
            self.method.optimizer,
            **settings,
            max_steps=int(steps) if steps else None,
            epochs=effort.epochs * (1 if steps else multiple),
            patience=effort.patience,
            seed=self.seed,
            refine=self.halves and self.method.optimizer == "soap",
            gradients=self.search.gradients,
        )

    def continuation(self, point: Point, multiple: int, revive: bool = False) -> Recipe:
        """The second half of a final schedule that is ``multiple`` times as long."""
        whole, half = (self.recipe(point, self.search.final, n) for n in (multiple, multiple // 2))
        # With the same seed, it would begin with the same batches. No run's own seed is this high.
        seed = self.seed + (multiple << 32)
        rates = {name: getattr(whole, name) for name in _RATES}
        return replace(half, **rates, drift=whole.drift, seed=seed, revive=revive)

    def flops(self) -> float:
        """Of encoding one signal. Training on it costs about three times as much."""
        atoms, features = self.n_atoms, self.n_features
        head = (len(self.alphas) - 1) * features * (atoms + features)
        return 2 * (atoms * (features + self.depth * atoms) + head * (self.encoder == "separator"))

    def step_seconds(self, batch_size: float) -> float:
        """What a step counts for in a budget that is given in seconds.

        It is a fixed formula and no clock, so that a seed gives the same result on any machine.
        """
        weights = self.n_atoms * (self.n_atoms + self.n_features)
        layers = self.depth * (1.5e-4 + 7e-9 * batch_size * self.n_atoms)
        return 2.5e-3 + 5e-9 * weights + layers + 3 * batch_size * self.flops() / 130e9


def shallower_depths(params: Params, method: str, depth: int) -> list[int]:
    """Those that a cell may build on, in some experiment: the last of them, and it on the rest."""
    search, kind = params.budget.search, METHODS.get(params.encoder_of(method))
    halves = "halving" in (search.single.strategy, search.mixture.strategy)
    return sorted(
        t for t in params.depths(method) if t < depth and halves and kind and kind.learned
    )
