"""``lsalsa.fit``: an encoder for one kind of signal, or a separator for several."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import torch

from lsalsa.arrays import Array
from lsalsa.devices import named_device
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import Architecture
from lsalsa.encoders.ridge import Ridge, fit_ridge
from lsalsa.encoders.separator import Separator
from lsalsa.errors import InputError, note
from lsalsa.names import check_name
from lsalsa.signals.background import Background
from lsalsa.signals.splits import paired
from lsalsa.solvers.learning import learn_dictionary
from lsalsa.training.recipe import Hardware
from lsalsa.workflows.arguments import Kind, check_kind
from lsalsa.workflows.convolutional.examples import Examples, image_examples, recording_examples
from lsalsa.workflows.convolutional.fitting import (
    DEFAULT_STEPS,
    WholeScores,
    score_wholes,
    train_on,
)
from lsalsa.workflows.samples import Samples, draw_samples, title
from lsalsa.workflows.scores import CodeScores, SourceScores, score_codes, score_sources
from lsalsa.workflows.settings import Method, Settings


@dataclass(frozen=True)
class Fitted:
    """A model, its figures on test signals, and the signals behind both."""

    encoder: Encoder | ConvSeparator
    scores: CodeScores | SourceScores | WholeScores
    #: Rows or patches; a ``conv_separator`` has none.
    samples: Samples | None = None
    #: For a separator, the regression that it started from.
    ridge: Ridge | None = None


_PATCHES = 50_000
Report: TypeAlias = Callable[[Fitted], object] | None


def fit(
    data: Array | Mapping[str, Array],
    *,
    kind: Kind = "rows",
    method: Method | None = None,
    noise: float | None = None,
    rate: float | None = None,
    atoms: int | None = None,
    alpha: float | Literal["auto"] | None = None,
    constraint: Literal["nonnegative"] | None = None,
    depth: int | None = None,
    steps: int | None = None,
    seconds: float | None = None,
    patch: int | None = None,
    background: Background = "auto",
    center: bool = False,
    by_position: bool = False,
    seed: int = 0,
    device: str | torch.device = "auto",
    progress: bool = False,
    report: Report = None,
) -> Any:
    """Learn a dictionary and its encoder or, from several sources or ``noise``, a separator.

    Parameters
    ----------
    data : (n_signals, n_features), an image, a recording, or a list of either, of any sizes
        For a separator, a mapping from each source's name to such clean examples of it.
    kind : "rows", "image" or "recording"
    method : "conv_separator" or "separator", optional
        By default, the first for recordings and images. Rows get the second, and so do images if
        ``patch``, ``atoms``, ``alpha``, ``constraint`` or ``center`` describes its dictionary.
    noise : float, optional
        Learn to take out white noise of this deviation. For images, white is 1.
    rate : float, optional
        Recordings' samples a second, which the model keeps.
    seconds : float, optional
        Train for so long, in place of ``steps``.
    atoms, alpha, depth, steps, patch : optional
        By default, chosen from the data. ``atoms`` counts those of one source, or all the
        filters of a ``conv_separator``.
    constraint : "nonnegative", optional
        Keeps the atoms and the codes non-negative, as amounts are.
    background : "auto", "black" or "white"
        The colour of nothing: white for dark ink on paper.
    center : bool
        Learn the atoms from signals less their mean. Atom 0 is then constant and free, so its
        code holds the mean and decoding puts it back.
    by_position : bool
        Ignore the names of tables' columns.
    device : "auto", "cpu", "cuda", "cuda:1" or "mps"
        Where to learn; ``auto`` takes a GPU if there is one. The model comes back on the CPU.
    report : optional
        Is given the model's error and speed on signals that it has not seen.
    """
    check_kind(kind)
    settings = Settings(
        atoms=atoms,
        alpha=None if alpha == "auto" else alpha,
        depth=depth,
        steps=steps,
        patch=patch,
        background=background,
        by_position=by_position,
        seed=seed,
        constraint=constraint,
        center=center,
        method=method,
        noise=noise,
        rate=rate,
        seconds=seconds,
    )
    device, data = named_device(device), _by_source(data)
    if settings.is_convolutional(kind, len(data)):
        if kind == "image":
            examples = image_examples(data, settings.noise, background, seed)
        else:
            examples = recording_examples(data, settings.noise, rate, seed)
        del data  # A folder's pixels can take gigabytes.
        return _fit_filters(examples, settings, device, progress, report)
    samples = draw_samples(data, kind, settings)
    del data
    return _fit_rows(samples, settings, device, progress, report)


def _fit_filters(
    examples: Examples, settings: Settings, device: torch.device, progress: bool, report: Report
) -> ConvSeparator:
    dictionary, patch = None, examples.signal_format.patch
    # A program that asks for no method may go on to ask for the optimal codes of patches.
    if patch and not (settings.method or settings.noise):
        draw = replace(examples.training, side=patch, layers=None)
        rows = draw(np.random.default_rng(settings.seed), _PATCHES)
        sources = dict(zip(examples.mixing.sources, rows, strict=True))
        dictionary = _learn_atoms(sources, settings, device, progress)
    steps = None if settings.seconds else settings.steps or DEFAULT_STEPS[examples.dims]
    note(f"Training for {steps:,} steps." if steps else f"Training for {settings.seconds:g} s.")
    network, steps = train_on(
        examples,
        Architecture.default(examples.dims, settings.atoms, settings.depth),
        settings.seed,
        steps=steps,
        seconds=settings.seconds,
        device=device,
        label="training" if progress else None,
    )
    network.dictionary = dictionary
    if report:
        report(Fitted(network, score_wholes(network, examples, steps, settings.seed)))
    return network


def _fit_rows(
    samples: Samples, settings: Settings, device: torch.device, progress: bool, report: Report
) -> Encoder:
    seed, seconds, sources = settings.seed, settings.seconds, samples.sources
    rows = {name: sample.training for name, sample in sources.items()}
    dictionary, depth = _learn_atoms(rows, settings, device, progress), settings.n_layers(len(rows))
    width = dictionary.n_features
    n_signals = max(len(sample.training) for sample in sources.values())
    steps = settings.n_steps(n_signals, width, len(sources))
    note(
        f"Training for up to {seconds:g} s." if seconds else f"Training for up to {steps:,} steps."
    )
    # Lightning takes seconds to load, which a refusal should not wait for.
    from lsalsa.training.api import train
    from lsalsa.workflows.imitation import train_encoder

    training, validation, test = zip(
        *(vars(each).values() for each in sources.values()), strict=True
    )
    options: dict[str, Any] = {"max_steps": steps, "seed": seed, "progress": progress}
    options |= Hardware.options_for(device) | {"seconds": seconds}
    if len(sources) == 1:
        encoder = train_encoder("lsalsa_plus", dictionary, depth, *training, *validation, **options)
    else:
        clean, held = (dict(zip(sources, part, strict=True)) for part in (training, validation))
        encoder = Separator(dictionary, depth=depth)
        saturate = samples.signal_format.patch is not None
        train(encoder, clean, validation=held, saturate=saturate, **options)
    encoder.signal_format = samples.signal_format
    if report and len(sources) == 1:
        report(Fitted(encoder, score_codes(encoder, *test), samples))
    elif report:
        rng = np.random.default_rng(seed)
        ridge = fit_ridge(training, paired(validation, rng))
        report(Fitted(encoder, score_sources(encoder, ridge, paired(test, rng)), samples, ridge))
    return encoder


def _learn_atoms(
    sources: Mapping[str, np.ndarray], settings: Settings, device: torch.device, progress: bool
) -> Dictionary:
    dictionaries, center = {}, settings.center
    for name, rows in sources.items():
        note(f"Learning the atoms of {title(name, sources)}.")
        learned = learn_dictionary(
            rows - rows.mean(1, keepdims=True) if center else rows,
            settings.n_atoms(rows.shape[1], len(sources)) - center,
            "auto" if settings.alpha is None else settings.alpha,
            constraint=settings.constraint,
            outliers="keep",  # They were looked for in the whole table, by its own row numbers.
            steps=settings.dictionary_steps,
            seed=settings.seed,
            device=device,
            progress=progress,
        )
        dictionaries[name] = _with_mean(learned) if center else learned
    return Dictionary.concat(dictionaries)


def _with_mean(dictionary: Dictionary) -> Dictionary:
    flat = np.full_like(dictionary.atoms[:1], dictionary.n_features**-0.5)
    atoms = np.concatenate([flat, dictionary.atoms - dictionary.atoms.mean(1, keepdims=True)])
    return Dictionary(atoms, dictionary.alpha, weights=np.arange(len(atoms)) > 0)


def _by_source(data: Array | Mapping[str, Array]) -> Mapping[str, Array]:
    if not isinstance(data, Mapping):
        return {"signal": data}
    names = {check_name(name, "a source").casefold() for name in data}
    if not data or len(names) < len(data):
        raise InputError(f"the sources need names that differ by more than case, not {list(data)}")
    return data
