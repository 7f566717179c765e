"""``lsalsa.fit``: an encoder for one kind of signal, or a separator for several."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch

from lsalsa.arrays import Array
from lsalsa.devices import named_device
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.ridge import Ridge, fit_ridge
from lsalsa.encoders.separator import Separator
from lsalsa.errors import InputError, note
from lsalsa.names import check_name
from lsalsa.signals.background import Background
from lsalsa.signals.splits import paired
from lsalsa.solvers.learning import learn_dictionary
from lsalsa.training.recipe import Hardware
from lsalsa.workflows.arguments import Kind
from lsalsa.workflows.samples import Samples, draw_samples, title
from lsalsa.workflows.scores import CodeScores, SourceScores, score_codes, score_sources
from lsalsa.workflows.settings import Settings


@dataclass(frozen=True)
class Fitted:
    """A model, its figures on test signals, and the signals behind both."""

    encoder: Encoder
    scores: CodeScores | SourceScores
    samples: Samples
    #: For a separator, the regression that it started from.
    ridge: Ridge | None = None


def fit(
    data: Array | Mapping[str, Array],
    *,
    kind: Kind = "rows",
    atoms: int | None = None,
    alpha: float | Literal["auto"] | None = None,
    constraint: Literal["nonnegative"] | None = None,
    depth: int | None = None,
    steps: int | None = None,
    patch: int | None = None,
    background: Background = "auto",
    center: bool = False,
    by_position: bool = False,
    seed: int = 0,
    device: str | torch.device = "auto",
    progress: bool = False,
    report: Callable[[Fitted], object] | None = None,
) -> Encoder:
    """Learn a dictionary and its encoder or, from several sources, a separator.

    Parameters
    ----------
    data : (n_signals, n_features), an image, or a list of images of any sizes
        For a separator, a mapping from each source's name to such clean examples of it.
    kind : "rows" or "image"
    atoms, alpha, depth, steps, patch : optional
        By default, chosen from the data. ``atoms`` counts those of one source.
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
    fixed = None if alpha == "auto" else alpha
    settings = Settings(
        atoms, fixed, depth, steps, patch, background, by_position, seed, constraint
    )
    if center and (constraint or atoms == 1):
        raise InputError("`center=True` needs two atoms or more, of either sign; drop it")
    device = named_device(device)
    samples = draw_samples(_by_source(data), kind, settings)
    del data  # A folder's pixels can take gigabytes.
    sources = samples.sources
    width = next(iter(sources.values())).training.shape[1]
    dictionaries = {}
    for name, sample in sources.items():
        note(f"Learning the atoms of {title(name, sources)}.")
        rows = sample.training
        learned = learn_dictionary(
            rows - rows.mean(1, keepdims=True) if center else rows,
            settings.n_atoms(width, len(sources)) - center,
            "auto" if fixed is None else fixed,
            constraint=constraint,
            outliers="keep",  # They were looked for in the whole table, by its own row numbers.
            steps=settings.dictionary_steps,
            seed=seed,
            device=device,
            progress=progress,
        )
        dictionaries[name] = _with_mean(learned) if center else learned
    dictionary, depth = Dictionary.concat(dictionaries), settings.n_layers(len(sources))
    n_signals = max(len(sample.training) for sample in sources.values())
    steps = settings.n_steps(n_signals, width, len(sources))
    note(f"Training for up to {steps:,} steps.")
    # Lightning takes seconds to load, which a refusal should not wait for.
    from lsalsa.training.api import train
    from lsalsa.workflows.imitation import train_encoder

    training, validation, test = zip(
        *(vars(each).values() for each in sources.values()), strict=True
    )
    options: dict[str, Any] = {"max_steps": steps, "seed": seed, "progress": progress}
    options |= Hardware.options_for(device)
    if len(sources) == 1:
        encoder = train_encoder("lsalsa_plus", dictionary, depth, *training, *validation, **options)
    else:
        clean, held = (dict(zip(sources, part, strict=True)) for part in (training, validation))
        encoder = Separator(dictionary, depth=depth)
        train(encoder, clean, validation=held, saturate=kind == "image", **options)
    encoder.signal_format = samples.signal_format
    if report and len(sources) == 1:
        report(Fitted(encoder, score_codes(encoder, *test), samples))
    elif report:
        rng = np.random.default_rng(seed)
        ridge = fit_ridge(training, paired(validation, rng))
        report(Fitted(encoder, score_sources(encoder, ridge, paired(test, rng)), samples, ridge))
    return encoder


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
