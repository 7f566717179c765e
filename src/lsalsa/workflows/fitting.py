"""From files to a saved model: an encoder for one input, a separator for several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lsalsa.data.outputs import check_outputs, naming
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.ridge import Ridge, fit_ridge
from lsalsa.encoders.separator import Separator
from lsalsa.solvers.learning import learn_dictionary
from lsalsa.storage import save
from lsalsa.workflows.inputs import Reader, Say
from lsalsa.workflows.samples import Sample, Samples, draw_samples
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


def fit_files(
    paths: Mapping[str, Path],
    output: Path,
    settings: Settings,
    reader: Reader,
    say: Say,
    *,
    progress: bool = False,
) -> Fitted:
    """Fit a model to the file or folder of each source, and save it as ``output``."""
    check_outputs([output], paths.values())
    inputs = {name: reader.read(path, say) for name, path in paths.items()}
    check_outputs([output], [file for each in inputs.values() for file in each.files])
    samples = draw_samples(inputs, settings, say)
    del inputs  # A folder's pixels can take gigabytes.

    sources = samples.sources
    width = next(iter(sources.values())).training.shape[1]
    dictionaries = {}
    for name, sample in sources.items():
        say(f"Learning the atoms of {paths[name]}.")
        dictionaries[name] = learn_dictionary(
            sample.training,
            settings.n_atoms(width, len(sources)),
            settings.alpha or "auto",
            steps=settings.dictionary_steps,
            seed=settings.seed,
            progress=progress,
        )
    dictionary, depth = Dictionary.concat(dictionaries), settings.n_layers(len(sources))
    n_signals = max(len(sample.training) for sample in sources.values())
    steps = settings.n_steps(n_signals, width, len(sources))
    say(f"Training for up to {steps:,} steps.")
    train = _fit_separator if len(sources) > 1 else _fit_encoder
    fitted = train(dictionary, depth, samples, steps, settings.seed, progress)
    with naming(output):
        save(fitted.encoder, output)
    return fitted


def _fit_encoder(
    dictionary: Dictionary, depth: int, samples: Samples, steps: int, seed: int, progress: bool
) -> Fitted:
    # Lightning takes seconds to load, which a refusal should not wait for.
    from lsalsa.workflows.imitation import train_encoder

    (sample,) = samples.sources.values()
    signals = sample.training, sample.validation
    encoder = train_encoder(
        "lsalsa_plus", dictionary, depth, *signals, steps=steps, seed=seed, progress=progress
    )
    encoder.signal_format = samples.signal_format
    return Fitted(encoder, score_codes(encoder, sample.test), samples)


def _fit_separator(
    dictionary: Dictionary, depth: int, samples: Samples, steps: int, seed: int, progress: bool
) -> Fitted:
    from lsalsa.training.fit import fit
    from lsalsa.training.recipe import Hardware, Recipe
    from lsalsa.training.tasks import RecoverSources
    from lsalsa.workflows.saturation import RecoverSaturated

    sources: Sequence[Sample] = list(samples.sources.values())
    rng = np.random.default_rng(seed)
    training = [source.training for source in sources]
    validation = _paired([source.validation for source in sources], rng)
    test = _paired([source.test for source in sources], rng)
    ridge = fit_ridge(training, validation)
    separator = Separator(dictionary, depth=depth)
    separator.signal_format = samples.signal_format
    separator.start_from(ridge)
    task = RecoverSources(training, validation)
    if samples.signal_format.patch and all(0 <= t.min() <= t.max() <= 1 for t in training):
        # The source that fills most of the picture lies underneath, and is recovered whole.
        order = np.argsort([-rows.mean() for rows in training]).tolist()
        task = RecoverSaturated(training, validation, order)
    label = "training" if progress else None
    fit(separator, task, Recipe(max_steps=steps, seed=seed), Hardware(), label=label)
    return Fitted(separator, score_sources(separator, ridge, test), samples, ridge)


def _paired(sources: Sequence[np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
    """Equally many rows of each source, so that row i of all makes mixture i."""
    count = max(1024, *map(len, sources))
    return [rows[rng.permutation(count) % len(rows)] for rows in sources]
