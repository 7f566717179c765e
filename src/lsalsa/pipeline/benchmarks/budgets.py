"""The schema of ``benchmarks`` in params.yaml. See docs/params.md."""

from lsalsa.pipeline.schema import Count, Depth, Positive, Section, Some


class Unmixing(Section):
    """The work for each level of noise: draws of simulated mixtures, and the encoders' training."""

    mixtures: Count = 200_000
    validation: Count = 2000
    most_atoms: Count = 8
    depths: Some[Depth] = [4, 16]  # noqa: RUF012
    steps: Count = 3500
    batch_size: Count = 256
    learning_rate: Positive = 0.2
    timed: Count = 2000
    repeats: Count = 3


class Benchmarks(Section):
    usgs: Unmixing = Unmixing()
    jasper_ridge: Unmixing = Unmixing()


BENCHMARKS = tuple(Benchmarks.model_fields)
