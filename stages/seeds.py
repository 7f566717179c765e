"""Print the mean and spread across seeds of the finished DVC experiments on this commit."""

from lsalsa.pipeline.params import Params
from lsalsa.pipeline.seeds import finished_runs, seed_table


def main(_: Params) -> None:
    print(seed_table(finished_runs()).to_string(index=False, na_rep="-", float_format="%.4g"))
