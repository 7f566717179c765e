"""The schema of ``benchmarks`` in params.yaml. See docs/params.md."""

from lsalsa.pipeline.schema import Count, Depth, Positive, Section


class Unmixing(Section):
    """The work for each level of noise: draws of simulated mixtures, and the encoder's training."""

    mixtures: Count = 200_000
    validation: Count = 2000
    most_atoms: Count = 8
    depth: Depth = 16
    steps: Count = 4000
    batch_size: Count = 256
    learning_rate: Positive = 0.2
    timed: Count = 2000
    repeats: Count = 3


class Benchmarks(Section):
    usgs: Unmixing = Unmixing()
    jasper_ridge: Unmixing = Unmixing()


BENCHMARKS = tuple(Benchmarks.model_fields)
