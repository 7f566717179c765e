"""Reading what a user names, be it a table, an image, a recording or a folder of them."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Generic, TypeVar

from lsalsa.data.images import (
    ImageFolder,
    Skipped,
    is_meant_as_image,
    read_image_folder,
    visible_files,
)
from lsalsa.data.recordings.reading import RecordingFolder, read_recordings
from lsalsa.data.tables import Table, TableOptions, read_table
from lsalsa.data.tables.folders import TABLE_SUFFIXES, read_table_folder
from lsalsa.errors import Say
from lsalsa.names import some

Content = TypeVar("Content", bound=Table | ImageFolder | RecordingFolder, covariant=True)


@dataclass(frozen=True)
class Input(Generic[Content]):
    """What was read from ``path``, and every file behind it, which no output may replace."""

    path: Path
    content: Content
    files: tuple[Path, ...]


def read_input(
    path: Path, options: TableOptions, say: Say, *, grey: bool = True
) -> Input[Table | ImageFolder]:
    """Read signals or images, and ``say`` all that was assumed or set aside."""
    if not path.is_dir():
        # A broken image goes to the image reader too, whose refusal makes more sense.
        if is_meant_as_image(path):
            return _read_images(path, options, say, grey)
        return _told(Input(path, read_table(path, **asdict(options)), (path,)), say)

    unlisted: list[Skipped] = []
    files = visible_files(path, unlisted)
    if files and not any(map(is_meant_as_image, files)):
        table = read_table_folder(path, files, options)
        for skipped in unlisted:
            say(f"Skipped {path / skipped.path}: {skipped.reason}.")
        return _told(Input(path, table, tuple(files)), say)
    tables = [
        file.relative_to(path).as_posix()
        for file in files
        if file.suffix.lower() in TABLE_SUFFIXES and not is_meant_as_image(file)
    ]
    if tables:
        say(
            f"{path}: It holds images, so they are read, and not the tables {some(tables)}; move "
            "the images out to read those."
        )
    return _read_images(path, options, say, grey)


def read_recording_input(
    path: Path, options: TableOptions, say: Say, *, guess_rate: bool
) -> Input[RecordingFolder]:
    folder = read_recordings(path, options, guess_rate=guess_rate)
    return _told(Input(path, folder, folder.files), say)


def _read_images(path: Path, options: TableOptions, say: Say, grey: bool) -> Input[ImageFolder]:
    # One command may read tables and images, so the options are no mistake.
    if flags := options.given():
        say(f"{path}: Options for tables do not apply to images: {', '.join(flags)}.")
    folder = read_image_folder(path, grey=grey)
    for skipped in folder.skipped:
        say(f"Skipped {path / skipped.path}: {skipped.reason}.")
    names = [*folder.paths, *(skipped.path for skipped in folder.skipped)]
    files = tuple(path / name for name in names) if path.is_dir() else (path,)
    return _told(Input(path, folder, files), say)


def _told(given: Input[Content], say: Say) -> Input[Content]:
    for note in given.content.notes:
        say(f"{given.path}: {note}")
    return given
