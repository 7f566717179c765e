"""From the paths that a command is given to the arrays that the library takes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lsalsa.arrays import Array
from lsalsa.cli.console import say
from lsalsa.data.images import ImageFolder
from lsalsa.data.inputs import Input, read_input, read_recording_input
from lsalsa.data.recordings.reading import RecordingFolder, choose_channels, holds_recordings
from lsalsa.data.tables import TableOptions
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.errors import InputError
from lsalsa.workflows.arguments import Kind


def read(
    paths: Sequence[Path],
    table: TableOptions,
    *,
    recordings: bool,
    rate: float | None,
    channels: Sequence[str] | None,
    grey: bool = True,
) -> list[Input[Any]]:
    """Tables are read as ``recordings`` if that is asked for, or if another path holds some."""
    if not (recordings or any(map(holds_recordings, paths))):
        if channels:
            raise InputError("--channel is for recordings; drop it, or fit with --kind recording")
        return [read_input(path, table, say, grey=grey) for path in paths]
    inputs = [read_recording_input(path, table, say, guess_rate=rate is None) for path in paths]
    if not channels:
        return inputs
    chosen = choose_channels([each.content for each in inputs], channels, say)
    return [replace(each, content=folder) for each, folder in zip(inputs, chosen, strict=True)]


def takes_recordings(model: object) -> bool:
    return isinstance(model, ConvSeparator) and model.architecture.dims == 1


def kind_of(given: Input[Any]) -> Kind:
    if isinstance(given.content, RecordingFolder):
        return "recording"
    return "image" if isinstance(given.content, ImageFolder) else "rows"


def array_of(given: Input[Any]) -> Array:
    if isinstance(given.content, RecordingFolder):
        return given.content.recordings
    return given.content.images if isinstance(given.content, ImageFolder) else given.content
