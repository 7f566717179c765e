"""Finding and reading the recordings that a user names: a file, or a folder of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lsalsa.data.images import Skipped, is_meant_as_image, visible_files
from lsalsa.data.recordings import audio, edf, physionet
from lsalsa.data.recordings.columns import read_columns
from lsalsa.data.recordings.recording import Recording
from lsalsa.data.tables import TableOptions
from lsalsa.data.tables.folders import PAPERWORK, TABLE_SUFFIXES, distinct_notes
from lsalsa.errors import InputError, Say
from lsalsa.names import some

_OWN_SUFFIXES = {*audio.SUFFIXES, *edf.SUFFIXES, ".hea"}
_FORMATS = "WAV, FLAC, WFDB, EDF, a table or .npy"


@dataclass(frozen=True)
class RecordingFolder:
    """The recordings of a folder in the order of their ``paths``, which are relative to it."""

    recordings: list[Recording]
    paths: tuple[Path, ...]
    notes: tuple[str, ...]
    #: All the folder's files, or those behind the one recording.
    files: tuple[Path, ...]


def holds_recordings(path: Path) -> bool:
    """Whether this can only be meant as recordings, and neither as tables nor as images."""
    if not path.is_dir():
        return path.suffix.lower() in _OWN_SUFFIXES or (
            not path.exists() and physionet.header_of(path) is not None
        )
    files = visible_files(path, [])
    own, tables = _candidates(files)
    return bool(own) and not tables and not any(map(is_meant_as_image, files))


def read_recordings(path: Path, options: TableOptions, *, guess_rate: bool) -> RecordingFolder:
    if not path.is_dir():
        one = _read(physionet.header_of(path) or path, options, guess_rate)
        return RecordingFolder([one], (Path(path.name),), one.notes, one.files)
    skipped: list[Skipped] = []
    files = visible_files(path, skipped)
    own, tables = _candidates(files)
    found = {}
    for file in own or tables:
        try:
            found[file.relative_to(path)] = _read(file, options, guess_rate)
        except InputError as error:
            skipped.append(Skipped(file.relative_to(path), str(error)))
    if not found:
        reason = f": {skipped[0].reason}" if skipped else f"; give {_FORMATS}"
        raise InputError(f"{path} holds no readable recording{reason}")
    notes = distinct_notes({name.as_posix(): each.notes for name, each in found.items()})
    notes += [f"Skipped {each.path}: {each.reason}." for each in skipped]
    if own and tables:
        names = [file.relative_to(path).as_posix() for file in tables]
        notes.append(f"Left out, as tables beside recordings: {some(names)}.")
    behind = (file for each in found.values() for file in each.files)
    return RecordingFolder(list(found.values()), tuple(found), tuple(notes), (*files, *behind))


def choose_channels(
    folders: Sequence[RecordingFolder], wanted: Sequence[str], say: Say
) -> list[RecordingFolder]:
    """Keep the channels with these names or numbers. A folder that has none stays whole."""

    def matches(recording: Recording, names: Sequence[str]) -> list[int]:
        keys = {name.strip().casefold() for name in names}
        named = enumerate(recording.channels)
        return [at for at, channel in named if keys & {channel.name.casefold(), str(at)}]

    everything = [each for folder in folders for each in folder.recordings]
    for name in wanted:
        if not any(matches(each, [name]) for each in everything):
            known = {c.name or str(at): 0 for r in everything for at, c in enumerate(r.channels)}
            raise InputError(
                f"no recording has a channel {name!r}; give a number from 0, or one of "
                f"{some(list(known))}"
            )
    chosen = []
    for folder in folders:
        pairs = zip(folder.paths, folder.recordings, strict=True)
        kept = {path: each.only(at) for path, each in pairs if (at := matches(each, wanted))}
        if lacking := [path.as_posix() for path in folder.paths if path not in kept]:
            outcome = "left out" if kept else "used whole"
            say(f"With no such channel, these are {outcome}: {some(lacking)}.")
        chosen.append(
            replace(folder, recordings=[*kept.values()], paths=(*kept,)) if kept else folder
        )
    return chosen


def _candidates(files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """The files in a format for recordings, and the tables."""
    tables = [
        file
        for file in files
        if file.suffix.lower() in TABLE_SUFFIXES
        and not (PAPERWORK.fullmatch(file.name) or physionet.header_of(file))
    ]
    return [file for file in files if file.suffix.lower() in _OWN_SUFFIXES], tables


def _read(path: Path, options: TableOptions, guess_rate: bool) -> Recording:
    suffix = path.suffix.lower()
    if not path.exists():
        raise InputError(f"{path} does not exist; name a recording, or a folder of them")
    if suffix == ".hea":
        return physionet.read_record(path)
    if suffix in audio.SUFFIXES:
        return audio.read_audio(path)
    if suffix in edf.SUFFIXES:
        return edf.read_edf(path)
    if is_meant_as_image(path):
        raise InputError(f"{path} is an image, and not a recording; give {_FORMATS}")
    return read_columns(path, options, guess_rate=guess_rate)
