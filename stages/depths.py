"""Print an experiment's published depths, for `make paper`. DVC's matrix cannot look them up."""

from lsalsa.config import Params
from lsalsa.errors import InputError


def main(params: Params, experiment: str) -> None:
    depths = {name: e.published.depths for name, e in params.experiments.items() if e.published}
    if experiment not in depths:
        raise InputError(
            f"the paper has no experiment {experiment!r}; use one of {', '.join(depths)}"
        )
    print(depths[experiment])
