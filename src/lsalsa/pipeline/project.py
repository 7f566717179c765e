"""Writing a DVC project of the user's own."""

import shutil
import subprocess
from pathlib import Path

from lsalsa.errors import InputError

_PACKAGE = Path(__file__).parents[1]
#: The pipeline's files. They stand at the root of the repository, and a wheel takes them along.
PIPELINE_FILES = (
    "dvc.yaml",
    "params.yaml",
    "stages",
    ".dvc/config",
    ".dvc/.gitignore",
    ".dvcignore",
)
_IGNORED = "/.venv/\n/artifacts/\n/dvc_plots/\n__pycache__/\n.partial-*\n"


def init_project(folder: Path) -> str:
    """Write the pipeline into a new or empty ``folder``, and return what to do next.

    The project gets its own copy of the library: DVC watches that code, experiments record it,
    and upgrading lsalsa cannot change the project's results.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; name a new one")
    if not shutil.which("git"):
        raise InputError("a DVC project needs git; install it, and run this again")
    try:
        _copy_files(folder)
    except OSError as error:
        raise InputError(f"cannot write a project in {folder}: {error.strerror or error}") from None

    def git(*arguments: str) -> bool:
        return not subprocess.run(["git", *arguments], cwd=folder, capture_output=True).returncode

    if not (git("init") and git("add", "--all")):
        raise InputError(
            f"git could not make a repository in {folder}; run `git init` there to see why"
        )
    advice = f"Wrote a DVC project in {folder}. There, run `dvc repro`; params.yaml says what runs."
    commit = ("commit", "--message", "Start an lsalsa project")
    if not git(*commit):
        git("-c", "user.name=lsalsa", "-c", "user.email=lsalsa@localhost", *commit)
        advice += "\nBefore `dvc exp run`, give git your user.name and user.email."
    return advice


def _copy_files(folder: Path) -> None:
    packaged = _PACKAGE / "_pipeline"
    origin = packaged if packaged.is_dir() else _PACKAGE.parents[1]
    litter = shutil.ignore_patterns("__pycache__", packaged.name)
    shutil.copytree(
        _PACKAGE, folder / "src" / "lsalsa", ignore=litter, copy_function=shutil.copyfile
    )
    for name in PIPELINE_FILES:
        (folder / name).parent.mkdir(exist_ok=True)
        if (origin / name).is_dir():
            shutil.copytree(
                origin / name, folder / name, ignore=litter, copy_function=shutil.copyfile
            )
        else:
            shutil.copyfile(origin / name, folder / name)
    (folder / ".gitignore").write_text(_IGNORED)
