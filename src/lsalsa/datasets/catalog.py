"""The public data sets, by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from lsalsa.datasets.bundled import load_digits, load_photos
from lsalsa.datasets.cifar import load_cifar10
from lsalsa.datasets.downloads import download
from lsalsa.datasets.idx import load_idx_folder
from lsalsa.datasets.imageset import Dataset, Images
from lsalsa.datasets.pets import load_pets
from lsalsa.errors import InputError

__all__ = ["DATASETS", "Dataset", "Images", "load_dataset"]

_BUNDLED: dict[str, Callable[[], Dataset]] = {"digits": load_digits, "photos": load_photos}
_FROM_FOLDER: dict[str, Callable[[Path], Dataset]] = {
    "mnist": partial(
        load_idx_folder,
        title="MNIST",
        credit="MNIST, by Yann LeCun and Corinna Cortes (CC BY-SA 3.0).",
    ),
    "fashion_mnist": partial(
        load_idx_folder, title="Fashion-MNIST", credit="Fashion-MNIST, by Zalando SE (MIT)."
    ),
    "cifar10": load_cifar10,
    "asirra": load_pets,
}
DATASETS = (*_BUNDLED, *_FROM_FOLDER)


def load_dataset(name: str, folder: Path | None = None) -> Dataset:
    """Read one of ``DATASETS`` from ``folder`` or, with no folder, from a checked download.

    ``digits`` and ``photos`` ship inside Python packages and take no folder.
    """
    if name not in DATASETS:
        raise InputError(f"there is no data set {name!r}; choose from {', '.join(DATASETS)}")
    if name in _BUNDLED:
        if folder is not None:
            raise InputError(f"{name} ships inside a Python package; name no folder for it")
        return _BUNDLED[name]()
    folder = download(name) if folder is None else Path(folder).expanduser()
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name the folder that holds {name}'s files")
    try:
        return _FROM_FOLDER[name](folder)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or folder}: {error.strerror}") from error
