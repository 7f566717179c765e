"""Unmixing signals against a given library, with no training."""

from lsalsa.workflows.unmixing.api import Unmixing, restated, unmix
from lsalsa.workflows.unmixing.unmixer import Unmixer

__all__ = ["Unmixer", "Unmixing", "restated", "unmix"]
