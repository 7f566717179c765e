"""A released import path. The data sets are in :mod:`lsalsa.datasets`."""

from lsalsa.datasets.catalog import DATASETS, load_dataset

__all__ = ["DATASETS", "load_dataset"]
