"""Reading what a user names: a model, and a table or images to go with it."""

from dataclasses import asdict, dataclass
from pathlib import Path

from lsalsa.data.images import ImageFolder, is_image, read_image_folder
from lsalsa.data.tables import Table, read_table
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.registry import make_encoder
from lsalsa.errors import InputError, Say
from lsalsa.storage import load

_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".heic")
_SOLVER_DEPTH = 50


@dataclass(frozen=True)
class Input:
    """What was read from ``path``, and every file behind it, which no output may replace."""

    path: Path
    content: Table | ImageFolder
    files: tuple[Path, ...]


@dataclass(frozen=True)
class Reader:
    """The options of ``read_table``."""

    key: str | None = None
    header: bool | None = None
    index: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None

    def read(self, path: Path, say: Say, *, grey: bool = True) -> Input:
        # A broken image goes to the image reader too, whose refusal makes more sense.
        if not (path.is_dir() or is_image(path) or path.suffix.lower() in _IMAGE_SUFFIXES):
            table = read_table(path, **asdict(self))
            for note in table.notes:
                say(f"{path}: {note}")
            return Input(path, table, (path,))
        folder = read_image_folder(path, grey=grey)
        for skipped in folder.skipped:
            say(f"Skipped {path / skipped.path}: {skipped.reason}.")
        names = [*folder.paths, *(skipped.path for skipped in folder.skipped)]
        files = tuple(path / name for name in names) if path.is_dir() else (path,)
        return Input(path, folder, files)


def load_encoder(path: Path, say: Say) -> Encoder:
    """Load a model file; one that holds only a dictionary gets a solver as its encoder."""
    model = load(path)
    if not isinstance(model, Dictionary):
        return model
    say(f"{path} holds no encoder, so {_SOLVER_DEPTH} steps of salsa_plus stand in for one.")
    return make_encoder("salsa_plus", model, _SOLVER_DEPTH)


def patch_size(encoder: Encoder, images: Path) -> int:
    if encoder.signal_format.patch is None:
        raise InputError(
            f"{images} holds images, but the model is for rows of "
            f"{encoder.dictionary.n_features} numbers; give a table, or fit a model on images"
        )
    return encoder.signal_format.patch
