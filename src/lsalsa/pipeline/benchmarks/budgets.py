"""The schema of ``benchmarks`` in params.yaml. See docs/params.md."""

from lsalsa.pipeline.schema import Count, Depth, Positive, Section, Some


class Unmixing(Section):
    """The work for each level of noise: draws of simulated mixtures, and the encoder's training."""

    mixtures: Count = 100_000
    validation: Count = 2000
    depth: Depth = 10
    learning_rate: Some[Positive] = [0.3]  # noqa: RUF012
    trial_steps: Count = 300
    steps: Count = 5000
    repeats: Count = 3


class Benchmarks(Section):
    usgs: Unmixing = Unmixing()
    jasper_ridge: Unmixing = Unmixing()


BENCHMARKS = tuple(Benchmarks.model_fields)
