"""Print an experiment's published depths, for `make paper`. DVC's matrix cannot look them up."""

from lsalsa.errors import InputError
from lsalsa.pipeline.params import Params


def main(params: Params, experiment: str) -> None:
    depths = {name: e.published.depths for name, e in params.experiments.items() if e.published}
    if experiment not in depths:
        raise InputError(
            f"the paper has no experiment {experiment!r}; use one of {', '.join(depths)}"
        )
    print(depths[experiment])
