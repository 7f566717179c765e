"""Telling dark ink on paper from light on black.

Sources add up, so "nothing here" must be zero. Where that is white paper, a model works with
darkness, 1 − pixel, for every source and for the mixture; its ``pixel_range`` is (1, 0).
"""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

from lsalsa.errors import InputError, note

Background: TypeAlias = Literal["auto", "black", "white"]


def ground(images: Sequence[np.ndarray]) -> Background | None:
    """The colour of the plain ground on which most of the images are drawn, if there is one."""
    votes = [_ground(image) for image in images[:: len(images) // 200 + 1]]
    colours: tuple[Background, ...] = ("black", "white")
    return next((colour for colour in colours if votes.count(colour) > len(votes) / 2), None)


def _ground(image: np.ndarray) -> Background | None:
    pixels = _sample(image)
    level = np.median(pixels)
    if np.mean(abs(pixels - level) < 0.1) < 0.6:
        return None
    if 0.65 < level <= 1 and np.mean(pixels < level - 0.25) > np.mean(pixels > level + 0.15):
        return "white"
    return "black" if level < 0.1 else None


def _sample(image: np.ndarray) -> np.ndarray:
    return image[:: image.shape[0] // 512 + 1, :: image.shape[1] // 512 + 1]


def settle_background(
    sources: Mapping[str, list[np.ndarray]], background: Background
) -> tuple[float, float]:
    """Choose the ``pixel_range``. In the lists, paper that is to be mixed is made white."""
    grounds = {name: ground(images) for name, images in sources.items()}
    on_paper = [name for name, colour in grounds.items() if colour == "white"]
    if background == "black" or (background == "auto" and not on_paper):
        if len(sources) > 1:
            note("Sources are taken to add light. For dark marks, give `background='white'`.")
        return 0.0, 1.0
    if background == "auto":
        if on_black := [name for name, colour in grounds.items() if colour == "black"]:
            raise InputError(
                f"{on_paper[0]} is dark on white, but {on_black[0]} is light on black; invert one, "
                "or give `background='white'` if mixing darkens and black if it lightens"
            )
        note(f"{', '.join(on_paper)} looks like ink on paper; if not, give `background='black'`.")
    note("White counts as zero, so marks darken what they lie on.")
    if len(sources) > 1:
        for name in on_paper:
            note(f"The paper of {name} was made pure white, so that its tint is not taken for ink.")
            for number, image in enumerate(sources[name]):
                if _ground(image) == "white":
                    sources[name][number] = np.minimum(image / np.median(_sample(image)), 1)
    return 1.0, 0.0
