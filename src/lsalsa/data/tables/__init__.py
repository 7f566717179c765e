"""Users' tables of signals and labels, read and written."""

from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.reading import read_labels, read_table
from lsalsa.data.tables.table import Table

__all__ = ["Table", "TableOptions", "read_labels", "read_table"]
