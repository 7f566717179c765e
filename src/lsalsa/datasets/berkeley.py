"""The grey photographs on which denoisers are commonly trained and tested."""

from pathlib import Path

import numpy as np

from lsalsa.data.images import read_image_folder
from lsalsa.errors import InputError

CREDIT = (
    "They are from the Berkeley Segmentation Dataset (Martin et al., 2001), as prepared by Zhang "
    "et al. (2017)."
)


def read_photographs(folder: Path) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Those to train on, and those to test on."""
    found = []
    for name in ("train400", "bsd68"):
        if not (folder / name).is_dir():
            raise InputError(f"{folder} has no folder {name}; it must hold train400 and bsd68")
        read = read_image_folder(folder / name)
        if read.skipped:
            raise InputError(f"cannot read {folder / name}: {read.skipped[0]}; copy it again")
        found.append(read.images)
    return found[0], found[1]
