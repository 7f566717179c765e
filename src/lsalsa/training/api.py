"""``lsalsa.train``: checks what it is given, and picks the task."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.filter_network import FilterNetwork
from lsalsa.encoders.ridge import fit_ridge
from lsalsa.encoders.separator import Separator
from lsalsa.errors import ConvergenceWarning, InputError
from lsalsa.signals.rows import Rows, Subset
from lsalsa.signals.splits import hold_out, paired, tenth
from lsalsa.solvers.outliers import tame_rows
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.saturation import source_task
from lsalsa.training.starts import starved
from lsalsa.training.tasks import CODE_TASKS, Task
from lsalsa.training.trainer import fit

#: The arrays to train on, and those to validate on.
Examples = tuple[Sequence[Rows], Sequence[Rows]]


def train(
    encoder: Encoder,
    signals: Array | Mapping[str, Array],
    codes: Array | None = None,
    *,
    validation: Any = None,
    loss: str | None = None,
    saturate: bool = False,
    progress: bool = False,
    **options: Any,
) -> Encoder:
    """Train ``encoder`` in place and return it, never worse on validation than it came.

    Parameters
    ----------
    signals : (n_signals, n_features)
        For a separator, a mapping from each source's name to clean signals of that source.
    codes : (n_signals, n_atoms), optional
        The codes to imitate. Without them, the encoder learns to lower the objective.
    validation : optional
        ``(signals, codes)``, or whatever ``signals`` is if there are no codes. By default a
        tenth of the rows is held out; pass your own if rows are patches of the same images.
    loss : "codes", "objective" or "both", optional
        By default, the first if there are codes, and otherwise the second.
    saturate : bool
        For a separator of images: cut every other mixture off at 1, as an image file does.
    **options
        Any field of ``Recipe`` (``max_steps``, ``seconds``, ``seed``, ``optimizer``,
        ``learning_rate``, ``decay``, ``batch_size``, ``epochs``, ``patience``, ``refine``,
        ``gradients``, ``revive``, ``threshold_step``, ``drift``) or of ``Hardware``.
    """
    if isinstance(encoder, FilterNetwork) or options.get("optimizer") == "muon":
        raise InputError("a conv_separator is trained, with muon, by lsalsa.fit; use that")
    if not isinstance(encoder, Encoder) or not encoder.learned:
        raise InputError(
            f"{getattr(encoder, 'method', type(encoder).__name__)} has nothing to learn; "
            "train a lista, lsalsa, lsalsa_plus or another learned method from make_encoder"
        )
    names = [[field.name for field in fields(kind)] for kind in (Recipe, Hardware)]
    if unknown := sorted(set(options).difference(*names)):
        raise InputError(f"train has no option {unknown[0]!r}; it takes {names[0] + names[1]}")
    settings = [{name: options[name] for name in group if name in options} for group in names]
    recipe, hardware = Recipe(**settings[0]), Hardware(**settings[1])

    task: Task
    if isinstance(encoder, Separator):
        if codes is not None or loss:
            raise InputError(
                "a separator learns from its sources alone; leave out the codes, and loss"
            )
        task = source_task(*_source_examples(encoder, signals, validation, recipe.seed), saturate)
        if encoder.is_untrained:
            encoder.start_from(fit_ridge(task.training, task.validation))
    else:
        losses = ("objective",) if codes is None else ("codes", "both")
        if saturate or (loss or losses[0]) not in losses:
            raise InputError(f"here loss is one of {losses}, and saturate is for a separator")
        examples = _code_examples(encoder, signals, codes, validation, recipe.seed)
        task = CODE_TASKS[loss or losses[0]](*examples)
    history = fit(encoder, task, recipe, hardware, label="training" if progress else None)
    held, dictionary = task.signals(task.held_out(0, 256)), encoder.dictionary
    pulls = held @ dictionary.atoms.T
    wanted = (pulls if encoder.nonnegative else np.abs(pulls)) > dictionary.penalties()
    if history.state == "diverged":
        warnings.warn(
            f"training diverged by step {history.steps}, so the best earlier weights are kept; "
            "lower the learning_rate",
            ConvergenceWarning,
            stacklevel=2,
        )
    elif len(starved(encoder, held, wanted, 0)) == len(dictionary.sources):
        warnings.warn(
            "the encoder shrinks every code to zero, which leaves it no gradient to learn from; "
            "make it with a lower alpha or a higher mu",
            ConvergenceWarning,
            stacklevel=2,
        )
    return encoder


def _checked(
    values: Array, what: str, width: int | None = None, unit: str = "features"
) -> np.ndarray:
    rows = arrays.to_numpy(arrays.finite_rows(values, what, width, unit))
    if not len(rows):
        raise InputError(f"there are no {what} to train with; give at least one")
    return rows


def _tamed(parts: list[np.ndarray], what: str) -> list[np.ndarray]:
    tame = tame_rows(parts[0], what)
    return parts if len(tame) == len(parts[0]) else [part[tame] for part in parts]


def _hold_out(parts: list[np.ndarray], seed: int) -> tuple[list[Rows], list[np.ndarray]]:
    count = len(parts[0])
    if count < 2:
        raise InputError("one signal cannot both train and validate; give more, or validation=")
    held, kept = hold_out(count, np.random.default_rng(seed), tenth(count))
    return [Subset(part, kept) for part in parts], [part[held] for part in parts]


def _code_examples(
    encoder: Encoder, signals: Array, codes: Array, validation: Any, seed: int
) -> Examples:
    def examples(prefix: str, signals: Array, codes: Array) -> list[np.ndarray]:
        parts = [_checked(encoder.rows(signals, f"{prefix}signals"), f"{prefix}signals")]
        if codes is not None:
            parts.append(_checked(codes, f"{prefix}codes", encoder.dictionary.n_atoms, "atoms"))
            if len(parts[0]) != len(parts[1]):
                raise InputError(
                    f"{len(parts[0])} {prefix}signals came with {len(parts[1])} codes; "
                    "give one each"
                )
        return _tamed(parts, f"the {prefix}signals")

    training = examples("", signals, codes)
    if validation is None:
        return _hold_out(training, seed)
    if codes is None:
        return training, examples("validation ", validation, None)
    if not isinstance(validation, tuple | list) or len(validation) != 2 or validation[1] is None:
        raise InputError("validation must be a pair, (signals, codes), when codes are given")
    return training, examples("validation ", *validation)


def _source_examples(separator: Separator, signals: Any, validation: Any, seed: int) -> Examples:
    names = list(separator.dictionary.sizes)

    def by_source(given: Any) -> list[np.ndarray]:
        if not isinstance(given, Mapping) or set(given) != set(names):
            raise InputError(f"a separator needs clean signals by name, for each of {names}")
        titled = ((given[name], f"signals of {name}") for name in names)
        return [_tamed([_checked(separator.rows(*each), each[1])], each[1])[0] for each in titled]

    training: list[Any] = by_source(signals)
    if validation is None:
        halves = [_hold_out([rows], seed) for rows in training]
        training, held = [kept[0] for kept, _ in halves], [out[0] for _, out in halves]
    else:
        held = by_source(validation)
    return training, paired(held, np.random.default_rng(seed))
