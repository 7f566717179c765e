"""One (method, depth) of an experiment: what it searches over, and how long it trains."""

from dataclasses import dataclass
from typing import Any

from lsalsa.encoders.registry import METHODS, method_options
from lsalsa.pipeline.params import Effort, Method, Params, Search, Space
from lsalsa.training.recipe import Recipe
from lsalsa.training.search import Point

#: The methods that the paper compares, and those of them that it gives one α for all sources.
_PUBLISHED, _ONE_ALPHA = ("ista", "fista", "lista", "salsa", "lsalsa"), ("ista", "fista", "lista")
_TRAINING = ("learning_rate", "batch_size", "decay")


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

    @classmethod
    def of(
        cls, params: Params, name: str, depth: int, alphas: dict[str, float], shape: tuple[int, ...]
    ) -> "Cell":
        method, search = params.methods[name], params.budget.search.of(len(alphas) > 1)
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
    def budget(self) -> int | None:
        """The number of trials, or None for the whole grid."""
        if self.search.strategy == "grid":
            return None
        return self.search.trials if self.learned else self.search.solver_trials

    def space(self) -> dict[str, list[float]]:
        """The lists that apply, with the setting that matters most first."""
        given = self.method.space
        lists = {name: getattr(given, name) for name in _TRAINING if self.learned}
        space = {"learning_rate": lists.pop("learning_rate", None)}
        space["mu"] = given.mu if "mu" in method_options(self.encoder) else None
        stars = {f"alpha.{name}": [star] for name, star in self.alphas.items()}
        if self.method.shared_alpha:
            stars = {"alpha": list(self.alphas.values())}
        for key, values in stars.items():
            scaled = {scale * star for scale in given.alpha_scale or () for star in values}
            space[key] = list({*(given.alpha or ()), *scaled, *values})
        return {name: sorted(values) for name, values in (space | lists).items() if values}

    def options(self, point: Point) -> dict[str, Any]:
        """Keywords of ``make_encoder``."""
        alpha = [point.get("alpha") or point[f"alpha.{name}"] for name in self.alphas]
        return {**self.method.options, "alpha": alpha} | (
            {"mu": point["mu"]} if "mu" in point else {}
        )

    def recipe(self, point: Point, effort: Effort) -> Recipe:
        settings: dict[str, Any] = {name: point[name] for name in _TRAINING if name in point}
        steps = None
        if effort.seconds is not None:
            cost = self.step_seconds(settings.get("batch_size", Recipe.batch_size))
            share = self.method.effort if effort is self.search.final else 1
            steps = max(effort.epochs, round(share * effort.seconds / cost))
        return Recipe(
            self.method.optimizer,
            **settings,
            max_steps=steps,
            epochs=effort.epochs,
            patience=effort.patience,
            seed=self.seed,
        )

    def flops(self) -> float:
        """Of encoding one signal. Training on it costs about three times as much."""
        atoms, features = self.n_atoms, self.n_features
        head = (len(self.alphas) - 1) * features * (atoms + features)
        return 2 * (atoms * (features + self.depth * atoms) + head * (self.encoder == "separator"))

    def step_seconds(self, batch_size: float) -> float:
        """A training step on a nominal two-core CPU.

        Budgets are turned into steps by this formula and never by a clock, so that a seed gives
        the same result however busy the machine is, and all methods get the same steps.
        """
        weights = self.n_atoms * (self.n_atoms + self.n_features)
        layers = self.depth * (1.5e-4 + 7e-9 * batch_size * self.n_atoms)
        return 2.5e-3 + 5e-9 * weights + layers + 3 * batch_size * self.flops() / 130e9
