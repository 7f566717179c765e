"""Reading what a user names, be it a table, an image or a folder of either."""

from dataclasses import asdict, dataclass
from pathlib import Path

from lsalsa.data.images import IMAGE_SUFFIXES, ImageFolder, is_image, read_image_folder
from lsalsa.data.tables import Table, TableOptions, read_table
from lsalsa.errors import Say


@dataclass(frozen=True)
class Input:
    """What was read from ``path``, and every file behind it, which no output may replace."""

    path: Path
    content: Table | ImageFolder
    files: tuple[Path, ...]


def read_input(path: Path, options: TableOptions, say: Say, *, grey: bool = True) -> Input:
    # A broken image goes to the image reader too, whose refusal makes more sense.
    if not (path.is_dir() or is_image(path) or path.suffix.lower() in IMAGE_SUFFIXES):
        table = read_table(path, **asdict(options))
        for note in table.notes:
            say(f"{path}: {note}")
        return Input(path, table, (path,))
    folder = read_image_folder(path, grey=grey)
    for skipped in folder.skipped:
        say(f"Skipped {path / skipped.path}: {skipped.reason}.")
    names = [*folder.paths, *(skipped.path for skipped in folder.skipped)]
    files = tuple(path / name for name in names) if path.is_dir() else (path,)
    return Input(path, folder, files)
