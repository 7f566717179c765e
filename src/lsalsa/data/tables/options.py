"""What a user can say about a table, on the command line, in params.yaml and in Python."""

from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class TableOptions:
    """Each is detected when None; an ambiguous file is refused with the option that settles it.

    ``header`` and ``index`` speak of the file as it is saved: its first row and its first column.
    """

    #: The array of a .npz or .mat file, or the sheet of a workbook.
    key: str | None = None
    header: bool | None = None
    index: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    #: Whether each signal is a column.
    transpose: bool | None = None

    def given(self, *among: str) -> list[str]:
        """The flags of the options that are set: of all, or of those ``among`` these names."""
        return [
            f"--{'no-' if value is False else ''}{name}"
            for name, value in asdict(self).items()
            if value is not None and name in (among or (name,))
        ]
