"""``lsalsa.fit``: an encoder for one kind of signal, or a separator for several."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.ridge import Ridge
from lsalsa.errors import InputError, note
from lsalsa.names import check_name
from lsalsa.signals.background import Background
from lsalsa.signals.splits import paired
from lsalsa.solvers.learning import learn_dictionary
from lsalsa.workflows.inputs import Kind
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
    alpha: float | None = None,
    depth: int | None = None,
    steps: int | None = None,
    patch: int | None = None,
    background: Background = "auto",
    by_position: bool = False,
    seed: int = 0,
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
    background : "auto", "black" or "white"
        The colour of nothing: white for dark ink on paper.
    by_position : bool
        Ignore the names of tables' columns.
    report : optional
        Is given the model's error and speed on signals that it has not seen.
    """
    settings = Settings(atoms, alpha, depth, steps, patch, background, by_position, seed)
    samples = draw_samples(_by_source(data), kind, settings)
    del data  # A folder's pixels can take gigabytes.
    sources = samples.sources
    width = next(iter(sources.values())).training.shape[1]
    dictionaries = {}
    for name, sample in sources.items():
        note(f"Learning the atoms of {title(name, sources)}.")
        dictionaries[name] = learn_dictionary(
            sample.training,
            settings.n_atoms(width, len(sources)),
            settings.alpha or "auto",
            steps=settings.dictionary_steps,
            seed=seed,
            progress=progress,
        )
    dictionary, depth = Dictionary.concat(dictionaries), settings.n_layers(len(sources))
    n_signals = max(len(sample.training) for sample in sources.values())
    steps = settings.n_steps(n_signals, width, len(sources))
    note(f"Training for up to {steps:,} steps.")
    if len(sources) > 1:
        encoder, ridge = _train_separator(dictionary, depth, samples, steps, seed, progress)
    else:
        # Lightning takes seconds to load, which a refusal should not wait for.
        from lsalsa.workflows.imitation import train_encoder

        (sample,), ridge = sources.values(), None
        signals = sample.training, sample.validation
        encoder = train_encoder(
            "lsalsa_plus", dictionary, depth, *signals, steps=steps, seed=seed, progress=progress
        )
    encoder.signal_format = samples.signal_format
    if report:
        tests = [sample.test for sample in sources.values()]
        scores = (
            score_sources(encoder, ridge, paired(tests, np.random.default_rng([seed, 1])))
            if ridge
            else score_codes(encoder, tests[0])
        )
        report(Fitted(encoder, scores, samples, ridge))
    return encoder


def _train_separator(
    dictionary: Dictionary, depth: int, samples: Samples, steps: int, seed: int, progress: bool
) -> tuple[Encoder, Ridge | None]:
    from lsalsa.encoders.ridge import fit_ridge
    from lsalsa.encoders.separator import Separator
    from lsalsa.training.fit import fit
    from lsalsa.training.recipe import Hardware, Recipe
    from lsalsa.training.saturation import RecoverSaturated
    from lsalsa.training.tasks import RecoverSources

    sources = samples.sources.values()
    training = [source.training for source in sources]
    validation = paired([source.validation for source in sources], np.random.default_rng(seed))
    ridge = fit_ridge(training, validation)
    separator = Separator(dictionary, depth=depth)
    separator.start_from(ridge)
    task = RecoverSources(training, validation)
    if samples.signal_format.patch and all(0 <= t.min() <= t.max() <= 1 for t in training):
        # The source that fills most of the picture lies underneath, and is recovered whole.
        order = np.argsort([-rows.mean() for rows in training]).tolist()
        task = RecoverSaturated(training, validation, order)
    label = "training" if progress else None
    fit(separator, task, Recipe(max_steps=steps, seed=seed), Hardware(), label=label)
    return separator, ridge


def _by_source(data: Array | Mapping[str, Array]) -> Mapping[str, Array]:
    if not isinstance(data, Mapping):
        return {"signal": data}
    names = {check_name(name, "a source").casefold() for name in data}
    if not data or len(names) < len(data):
        raise InputError(f"the sources need names that differ by more than case, not {list(data)}")
    return data
