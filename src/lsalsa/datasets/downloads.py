"""Fetching the official files of a data set into the user's cache, checked by SHA-256."""

import os
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from lsalsa.datasets import cifar, pets
from lsalsa.errors import InputError

_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Download:
    address: str
    checksums: dict[str, str]


DOWNLOADS = {
    "mnist": Download(
        "https://ossci-datasets.s3.amazonaws.com/mnist/",
        {
            "train-images-idx3-ubyte.gz": (
                "440fcabf73cc546fa21475e81ea370265605f56be210a4024d2ca8f203523609"
            ),
            "train-labels-idx1-ubyte.gz": (
                "3552534a0a558bbed6aed32b30c495cca23d567ec52cac8be1a0730e8010255c"
            ),
            "t10k-images-idx3-ubyte.gz": (
                "8d422c7b0a1c1c79245a5bcf07fe86e33eeafee792b84584aec276f5a2dbc4e6"
            ),
            "t10k-labels-idx1-ubyte.gz": (
                "f7ae60f92e00ec6debd23a6088c31dbd2371eca3ffa0defaefb259924204aec6"
            ),
        },
    ),
    "fashion_mnist": Download(
        "https://raw.githubusercontent.com/zalandoresearch/fashion-mnist/master/data/fashion/",
        {
            "train-images-idx3-ubyte.gz": (
                "3aede38d61863908ad78613f6a32ed271626dd12800ba2636569512369268a84"
            ),
            "train-labels-idx1-ubyte.gz": (
                "a04f17134ac03560a47e3764e11b92fc97de4d1bfaf8ba1a3aa29af54cc90845"
            ),
            "t10k-images-idx3-ubyte.gz": (
                "346e55b948d973a97e58d2351dde16a484bd415d4595297633bb08f03db6a073"
            ),
            "t10k-labels-idx1-ubyte.gz": (
                "67da17c76eaffca5446c3361aaab5c3cd6d1c2608764d35dfb1850b086bf8dd5"
            ),
        },
    ),
    "cifar10": Download(
        "https://www.cs.toronto.edu/~kriz/",
        {cifar.ARCHIVE: "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd"},
    ),
    "asirra": Download(
        "https://download.microsoft.com/download/3/E/1/3E1C3F21-ECDB-4869-8368-6DEBA77B919F/",
        {pets.ARCHIVE: "b7974bd00a84a99921f36ee4403f089853777b5ae8d151c76a86e64900334af9"},
    ),
}


def download(name: str) -> Path:
    """Return the cache folder of a data set, after fetching what is missing or damaged there.

    ``LSALSA_CACHE`` moves the cache. ``LSALSA_MIRROR`` replaces the official addresses with
    ``<mirror>/<name>/<file>``; the checksums stay.
    """
    import pooch

    folder = Path(os.environ.get("LSALSA_CACHE") or pooch.os_cache("lsalsa")).expanduser() / name
    mirror = os.environ.get("LSALSA_MIRROR")
    address = f"{mirror.rstrip('/')}/{name}/" if mirror else DOWNLOADS[name].address
    show_progress = sys.stderr.isatty() and find_spec("tqdm") is not None
    downloader = pooch.HTTPDownloader(progressbar=show_progress, timeout=_TIMEOUT_SECONDS)
    for file, checksum in DOWNLOADS[name].checksums.items():
        try:
            pooch.retrieve(address + file, f"sha256:{checksum}", file, folder, None, downloader)
        except (OSError, ValueError) as error:
            files = "".join(f"  {address}{each}\n" for each in DOWNLOADS[name].checksums)
            raise InputError(
                f"could not download {file}: {_cause(error)}. Fetch\n{files}"
                f"by other means and put them in {folder}, or in any folder that you name in "
                f"params.yaml as `inputs: {{{name}: /some/folder}}`"
            ) from error
    return folder


def _cause(error: OSError | ValueError) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}"
    if not isinstance(error, OSError):
        return "what arrived does not match its checksum"
    if isinstance(error, ValueError):
        return "LSALSA_MIRROR is not an http:// or https:// address"
    if isinstance(error, requests.RequestException):
        return "the server cannot be reached, or the connection broke"
    return f"the cache cannot be written ({error.strerror or error}); LSALSA_CACHE moves it"
