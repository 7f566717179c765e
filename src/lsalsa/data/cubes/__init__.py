"""Spectra with what their files say of them: cubes, libraries and tables, read and written."""

from lsalsa.data.cubes.bands import Bands
from lsalsa.data.cubes.reading import read_pair
from lsalsa.data.cubes.spectra import Spectra

__all__ = ["Bands", "Spectra", "read_pair"]
