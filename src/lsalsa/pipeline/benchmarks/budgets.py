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


class Separation(Section):
    """The size of each network, its steps, and those of the separator of patches."""

    atoms: Count
    depth: Depth
    steps: Count
    separator_steps: Count


class Wander(Separation):
    atoms: Count = 64
    depth: Depth = 8
    steps: Count = 4000
    separator_steps: Count = 2000
    seeds: Count = 3
    uncut_steps: Count = 4000


class Denoising(Separation):
    atoms: Count = 64
    depth: Depth = 10
    steps: Count = 15_000
    separator_steps: Count = 10_000
    #: Whether to run BM3D, if it is installed.
    bm3d: bool = True


class Benchmarks(Section):
    usgs: Unmixing = Unmixing()
    jasper_ridge: Unmixing = Unmixing()
    ecg_wander: Wander = Wander()
    bsd68: Denoising = Denoising()


BENCHMARKS = tuple(Benchmarks.model_fields)
