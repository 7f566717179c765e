"""Print the settings of `make paper` for an experiment. DVC's matrix cannot look them up."""

from collections.abc import Sequence

from lsalsa.pipeline.params import Params


def main(params: Params, experiment: str) -> None:
    published = params.published(experiment)
    # Those of another experiment stay in params.yaml after its run.
    others = {
        m
        for each in params.experiments.values()
        if each.published
        for m in each.published.baselines
    }
    methods = [method for method in params.run.methods if method not in others]
    settings: dict[str, Sequence[object]] = {
        "experiments": [experiment],
        "methods": [*methods, *published.baselines],
        "depths": published.depths,
        "seeds": published.seeds,
    }
    print(*(f"-S ++run.{key}=[{','.join(map(str, each))}]" for key, each in settings.items()))
