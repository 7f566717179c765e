"""The typed schema of params.yaml. See docs/params.md."""

import re
from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Generic, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator
from ruamel.yaml import YAML, YAMLError

from lsalsa.data.tables import TableOptions
from lsalsa.errors import InputError
from lsalsa.pipeline.benchmarks.budgets import BENCHMARKS, Benchmarks
from lsalsa.pipeline.schema import (
    Count,
    Depth,
    Distinct,
    Name,
    NotNegative,
    Positive,
    Section,
    Some,
    T,
    explain,
    invalid,
    known_keys,
)

Seed = Annotated[int, Field(ge=0, lt=2**32)]


class Run(Section):
    experiments: Distinct[Name]
    #: Each benchmark to run, with the name of the input that holds its data.
    benchmarks: dict[Name, Name] = {}  # noqa: RUF012
    methods: Some[Name]
    depths: Some[Depth]
    separator_depths: Distinct[Depth]
    budget: Name
    seed: Seed
    #: The whole run is repeated with each of these added to ``seed``.
    seeds: Some[Seed] = [0]  # noqa: RUF012


def _table_options(given: object) -> object:
    known_keys(given, [field.name for field in fields(TableOptions)])
    return TableOptions(**given) if isinstance(given, dict) else given


TableFormat = Annotated[TableOptions, BeforeValidator(_table_options)]


def _constraint(name: object) -> object:
    if name not in (None, "nonnegative"):
        raise ValueError(
            f"the encoders cannot serve {name!r}; use nonnegative or null, or for the simplex "
            "`lsalsa unmix`"
        )
    return name


class Source(Section):
    data: Name
    alpha: Positive | Literal["auto"] = "auto"
    atoms: Count | None = None
    dictionary: Name | None = None
    weights: list[NotNegative] | Name | None = None
    labels: Name | None = None
    size: Count | None = None
    pad: Annotated[int, Field(ge=0)] = 0
    min_std: NotNegative = 0.0
    test_images: Count | None = None
    table: TableFormat = TableOptions()
    dictionary_table: TableFormat = TableOptions()


class PublishedTargets(Section):
    method: Literal["fista", "salsa"]
    depth: Depth
    mu: Positive | None = None


class Published(Section):
    """What the paper did in the experiment that this one reproduces."""

    name: Literal["mnist", "fashion_mnist", "cifar10", "asirra", "mnist_asirra", "mnist_cifar10"]
    depths: Some[Depth]
    signals: Count
    targets: PublishedTargets
    #: What `make paper` runs beside: seeds, and methods beyond the paper's and ours.
    seeds: Some[Seed] = [0]  # noqa: RUF012
    baselines: Distinct[Name] = []  # noqa: RUF012


class Experiment(Section):
    description: str = ""
    patch: Count | None = None
    constraint: Annotated[Literal["nonnegative"] | None, BeforeValidator(_constraint)] = None
    sources: Annotated[dict[Name, Source], Field(min_length=1)]
    published: Published | None = None

    @property
    def is_mixture(self) -> bool:
        return len(self.sources) > 1


class Space(Section):
    """Values to try. A list that an encoder has no use for is ignored."""

    alpha: Some[Positive] | None = None
    alpha_scale: Some[Positive] | None = None
    mu: Some[Positive] | None = None
    support: Some[Annotated[float, Field(ge=0, le=1)]] | None = None
    learning_rate: Some[Positive] | None = None
    decay: Some[Annotated[float, Field(gt=0, le=1)]] | None = None
    batch_size: Some[Count] | None = None

    @model_validator(mode="after")
    def _one_alpha(self) -> Self:
        if self.alpha and self.alpha_scale:
            raise ValueError("alpha and alpha_scale exclude each other; keep one")
        return self


class Method(Section):
    encoder: str | None = None
    options: dict[str, bool | float] = {}  # noqa: RUF012
    optimizer: Literal["adam", "soap", "sgd"] = "adam"
    loss: Literal["codes", "objective", "both"] = "codes"
    saturate: bool = False
    shared_alpha: bool = False
    effort: Positive = 1.0
    #: Greater depths of the run are left out.
    deepest: Depth | None = None
    space: Space = Space()


class Sizes(Section):
    """The most signals in each split; null takes all that there are."""

    train: Count | None
    validation: Count | None
    test: Count | None
    per_source: Count | None = None


class DictionaryBudget(Section):
    method: Literal["online", "sgd"]
    steps: Count
    batch_size: Count


class Effort(Section):
    """``seconds`` or ``steps`` of training in ``epochs`` parts, or else ``epochs`` passes."""

    epochs: Count
    steps: Count | None = None
    seconds: Positive | None = None
    patience: Count = 5


class Final(Effort):
    #: How often the schedule may be doubled in search of convergence. With 0 that is not checked.
    doublings: Annotated[int, Field(ge=0, le=20)] = 0
    #: A doubling trains on from the last result for as long again, and does not start over.
    continues: bool = False
    #: Such a doubling revives silent atoms if they cost more than a converged one may gain.
    revives: bool = False
    #: Under SOAP, doublings from the fourth have a slow momentum of this share of the trials' rate.
    drift: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0
    #: A small gain counts as convergence only after so many of them.
    least_doublings: Annotated[int, Field(ge=0, le=20)] = 0
    #: How often the shortest schedule may run again at three times the learning rate.
    raises: Annotated[int, Field(ge=0)] = 0
    #: How often, before that, it may run again from a quarter of α.
    lowers: Annotated[int, Field(ge=0)] = 0
    #: And how often from eight times α and four times μ.
    lifts: Annotated[int, Field(ge=0)] = 0
    #: And how often from a tenth of W.
    shrinks: Annotated[int, Field(ge=0)] = 0
    #: The cells that get those four: all, or each encoder's shallowest, which the rest build on.
    repeats_in: Literal["all", "shallowest"] = "all"
    #: A finalist's learning rate starts no lower, whatever its short trials chose.
    least_rate: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0
    #: If a warm start wins and has stalled, the fresh start trains on until it has converged too.
    restarts: bool = False
    #: Signals to judge it on, if not the trials'.
    validation: Count | None = None


class Deep(Section):
    """What an encoder of more than ``beyond`` layers gets: fewer trials, and one short run."""

    beyond: Count
    trials: Count
    steps: Count
    batch_size: Some[Count] | None = None


class Search(Section):
    strategy: Literal["halving", "tpe", "grid"]
    trials: Count = 8
    solver_trials: Count = 32
    parallel: Count = 1
    validation: Count
    trial: Effort
    final: Final
    deep: Deep | None = None
    batch_size: Some[Count] | None = None
    #: An encoder with fewer layers takes a batch that is larger in proportion, up to threefold.
    batch_layers: Count = 1
    gradients: Literal["float32", "bfloat16"] = "float32"
    threshold_step: Positive | None = None
    #: The paper's protocol, which replaces the settings of the methods that it compares.
    published: Space | None = None

    def at(self, depth: int) -> "Search":
        """What applies to a cell of this depth."""
        if not self.deep or depth <= self.deep.beyond:
            return self
        once = dict.fromkeys(("doublings", "raises", "lowers", "lifts", "shrinks", "least_rate"), 0)
        final = self.final.model_copy(update=once | {"steps": self.deep.steps, "seconds": None})
        sizes = self.deep.batch_size or self.batch_size
        return self.model_copy(
            update={"trials": self.deep.trials, "final": final, "batch_size": sizes}
        )


class Timing(Section):
    signals: Count
    repeats: Count


class ByKind(Section, Generic[T]):
    single: T
    mixture: T

    def of(self, is_mixture: bool) -> T:
        return self.mixture if is_mixture else self.single


class Budget(Section):
    data: ByKind[Sizes]
    dictionary: DictionaryBudget
    targets: Literal["certified", "published"]
    search: ByKind[Search]
    timing: ByKind[Timing]


class Trainer(Section):
    accelerator: Literal["auto", "cpu", "gpu", "cuda", "mps"]
    devices: Count | Literal["auto"] | Some[Annotated[int, Field(ge=0)]]
    strategy: Literal["auto", "ddp", "ddp_spawn"]
    precision: Literal["32-true", "64-true", "bf16-mixed", "16-mixed"]


def _address(address: str) -> str:
    found = re.fullmatch(r"local|auto|(?:ray://)?(?:[\w.-]+|\[[\da-f:]+\]):(\d+)", address)
    if not found or int(found[1] or 0) > 65535:
        raise ValueError(f"{address!r} is no address; use local, auto or HOST:PORT")
    return address


def _whole_or_share(gpus: float) -> float:
    if gpus > 1 and gpus != int(gpus):
        raise ValueError(f"Ray cannot give {gpus} GPUs; use a whole number, or a share of one")
    return gpus


class Workers(Section):
    address: Annotated[str, AfterValidator(_address)]
    cpus: Count
    gpus: Annotated[NotNegative, AfterValidator(_whole_or_share)]


class Params(Section):
    run: Run
    inputs: dict[Name, Annotated[str, Field(min_length=1)]]
    experiments: dict[Name, Experiment]
    methods: dict[Name, Method]
    budgets: dict[Name, Budget]
    benchmarks: Benchmarks = Benchmarks()
    trainer: Trainer
    workers: Workers
    #: A folder for finished dictionaries and encoders, which a run takes and adds to.
    keep: Annotated[str, Field(min_length=1)] | None = None
    _replica: int = 0

    @property
    def replica(self) -> int:
        """Which of ``replicas`` this is."""
        return self._replica

    def replicas(self) -> list["Params"]:
        """The run of each seed, as if it were the only one."""
        found = []
        for index, offset in enumerate(self.run.seeds):
            run = self.run.model_copy(update={"seed": self.run.seed + offset, "seeds": [0]})
            found.append(self.model_copy(update={"run": run}))
            found[-1]._replica = index
        return found

    @property
    def budget(self) -> Budget:
        return self.budgets[self.run.budget]

    def published(self, experiment: str) -> Published:
        known = {name: each.published for name, each in self.experiments.items() if each.published}
        if experiment not in known:
            raise InputError(
                f"the paper has no experiment {experiment!r}; use one of {', '.join(known)}"
            )
        return known[experiment]

    def encoder_of(self, method: str) -> str:
        return self.methods[method].encoder or method

    def cells(self, experiment: str) -> list[tuple[str, int]]:
        """Each (method, depth) of this run, whatever else earlier runs left on disk."""
        methods = [*self.run.methods, *["separator"] * self.experiments[experiment].is_mixture]
        return [(method, depth) for method in methods for depth in self.depths(method)]

    def depths(self, method: str) -> list[int]:
        depths = self.run.separator_depths if method == "separator" else self.run.depths
        deepest = self.methods[method].deepest if method in self.methods else None
        return [depth for depth in depths if depth <= (deepest or depth)]


def read_params(path: Path = Path("params.yaml")) -> Params:
    """Read and check the file as YAML 1.2, in which ``1e-06`` is a number."""
    try:
        return _parse(path.read_bytes())
    except (OSError, YAMLError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


@lru_cache(maxsize=1)
def _parse(text: bytes) -> Params:
    content = YAML(typ="safe", pure=True).load(text)
    try:
        params = Params.model_validate(content)
    except ValidationError as error:
        raise invalid([explain(fault, content) for fault in error.errors()]) from None
    if faults := list(_check_run(params)):
        raise invalid(faults)
    return params


def _check_run(params: Params) -> Iterator[str]:
    run = params.run
    if not run.experiments and not run.benchmarks:
        yield "run.experiments: name at least 1 experiment, or a benchmark under run.benchmarks"
    if run.seed + max(run.seeds) >= 2**32:
        yield "run.seeds: each is added to run.seed, and the sum must stay below 2³²; lower either"
    for key, names, known in (
        ("experiments", run.experiments, set(params.experiments) - set(run.benchmarks)),
        ("benchmarks", run.benchmarks, BENCHMARKS),
        ("methods", run.methods, set(params.methods) - {"separator"}),
        ("budget", [run.budget], params.budgets),
    ):
        for name in names:
            if name not in known and key == "experiments" and name in BENCHMARKS:
                yield (
                    f"run.experiments: {name} is a benchmark; put `{name}: {name}` under "
                    f"run.benchmarks instead, and name its folder as inputs.{name}"
                )
            elif name not in known:
                yield f"run.{key}: {name!r} is not one of {', '.join(sorted(known))}"
            elif key == "benchmarks" and (data := run.benchmarks[name]) not in params.inputs:
                yield (
                    f"run.benchmarks: {name} needs its data; name the folder as inputs.{data} "
                    "(docs/data-sets.md lists the files)"
                )
