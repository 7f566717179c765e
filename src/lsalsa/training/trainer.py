"""One training run, from an encoder and a task to the best weights."""

import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.accelerators import AcceleratorRegistry
from lightning.pytorch.plugins.environments import LightningEnvironment
from tqdm.auto import tqdm

from lsalsa.arrays import to_tensor
from lsalsa.devices import choose_device
from lsalsa.encoders.base import Encoder
from lsalsa.errors import InputError
from lsalsa.progress import Checkpoint
from lsalsa.training.cpu_module import CpuModule
from lsalsa.training.damping import SAMPLE_SIZE, strong_directions
from lsalsa.training.module import EncoderModule, Progress, Run, TaskData, copy_weights
from lsalsa.training.passes import spare_room
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.tasks import Model, Task, sample_weight

_BY_CLOCK = "{l_bar}{bar}| [{elapsed}<{remaining}{postfix}]"


@dataclass(frozen=True)
class History:
    """Scores after each epoch. ``validation`` starts with the one before training."""

    validation: list[float]
    training: list[float]
    state: str
    steps: int


def fit(
    encoder: Model,
    task: Task,
    recipe: Recipe,
    hardware: Hardware,
    *,
    checkpoint: Checkpoint | None = None,
    should_prune: Callable[[Sequence[float]], bool] | None = None,
    label: str | None = None,
) -> History:
    """Train ``encoder`` in place, leaving it with the weights that did best on validation.

    Those may be the ones that it came with. ``label`` names a progress bar.
    """
    return _fit([encoder], task, [recipe], hardware, checkpoint, should_prune, label)[0]


def fit_stack(
    encoders: Sequence[Encoder], task: Task, recipes: Sequence[Recipe], hardware: Hardware
) -> list[History]:
    """``fit`` of encoders of one method, shape and depth, in one batch on one device."""
    if len({replace(recipe, learning_rate=None, decay=1) for recipe in recipes}) > 1:
        raise InputError("a stack shares its batches, so only learning_rate and decay may differ")
    return _fit(encoders, task, recipes, replace(hardware, devices=1, strategy="auto"))


def _fit(
    encoders: Sequence[Model],
    task: Task,
    recipes: Sequence[Recipe],
    hardware: Hardware,
    checkpoint: Checkpoint | None = None,
    should_prune: Callable[[Sequence[float]], bool] | None = None,
    label: str | None = None,
) -> list[History]:
    device = choose_device(hardware.accelerator)
    with ExitStack() as ending:
        ending.callback(spare_room.clear)
        runs = [
            ending.enter_context(_begun(encoder, task, recipe, device, checkpoint))
            for encoder, recipe in zip(encoders, recipes, strict=True)
        ]
        if runs[0].progress.state == "running":
            spawn = _spawns(hardware, device)
            is_plain = device.type == "cpu" and hardware.precision == "32-true" and not spawn
            kind = CpuModule if is_plain and isinstance(encoders[0], Encoder) else EncoderModule
            _run(kind(runs, task, checkpoint, should_prune), hardware, device, spawn, label)
    ends = (run.progress for run in runs)
    return [History(end.validation, end.training, end.state, end.steps) for end in ends]


@contextmanager
def _begun(
    encoder: Model, task: Task, recipe: Recipe, device: torch.device, checkpoint: Checkpoint | None
) -> Iterator[Run]:
    """However the run ends, the encoder is left where it was, with its best weights."""
    atoms, progress = sample_weight(encoder), None
    try:
        if recipe.refine and isinstance(encoder, Encoder):
            encoder.loosen()
        if checkpoint and (saved := checkpoint.load()):
            progress = Progress(**saved)
            encoder.load_state_dict(saved["weights"])
        else:
            initial, directions = task.validate(encoder.to(device)), {}
            if recipe.optimizer in ("adam", "soap") and isinstance(encoder, Encoder):
                sample = task.signals(task.batch(recipe.seed, 0, SAMPLE_SIZE))
                directions = strong_directions(encoder, to_tensor(sample, atoms.dtype, device))
            progress = Progress([initial], copy_weights(encoder), directions)
        yield Run(encoder.cpu(), recipe, progress)
    finally:
        encoder.zero_grad()
        encoder.to(atoms.device, atoms.dtype)
        if progress:
            encoder.load_state_dict(progress.best_weights)
        if isinstance(encoder, Encoder):
            # They are not among the weights, and a precision such as bf16-true has rounded them.
            encoder.atoms = atoms
            encoder.settle()


def _run(
    module: EncoderModule, hardware: Hardware, device: torch.device, spawn: bool, label: str | None
) -> None:
    if spawn and module.recipe.seconds:
        raise InputError("several devices cannot train by the clock; give max_steps, not seconds")
    strategy = "ddp_spawn" if spawn and hardware.strategy in ("auto", "ddp") else hardware.strategy
    with _quiet(), tempfile.TemporaryDirectory() as scratch, torch.enable_grad():
        if spawn and module.checkpoint is None:
            module.checkpoint = Checkpoint(Path(scratch, "progress.pt"))
        with _explained(hardware):
            trainer = Trainer(
                accelerator=device.type,
                devices=hardware.devices,
                strategy=strategy,
                precision=hardware.precision,
                max_epochs=len(module.schedule) - module.epoch,
                plugins=[_OneMachine()],
                callbacks=[_Bar(label)] if label else None,
                default_root_dir=scratch,
                logger=False,
                enable_checkpointing=False,
                enable_model_summary=False,
                enable_progress_bar=False,
                num_sanity_val_steps=0,
                use_distributed_sampler=False,
                inference_mode=False,
            )
        try:
            trainer.fit(module, datamodule=TaskData(module))
        except SystemExit as stop:
            # Lightning turns Ctrl-C and SIGTERM into exits, the second with a status of success.
            raise KeyboardInterrupt from stop
        if spawn and module.checkpoint and (saved := module.checkpoint.load()):
            vars(module.runs[0].progress).update(saved)


def _spawns(hardware: Hardware, device: torch.device) -> bool:
    """Lightning's own `ddp` runs the calling script again in each process; spawning does not."""
    with _explained(hardware):
        return hardware.strategy != "auto" or _count_devices(hardware, device) > 1


def _count_devices(hardware: Hardware, device: torch.device) -> int:
    accelerator = AcceleratorRegistry.get(device.type)
    if hardware.devices == "auto":
        return accelerator.auto_device_count()
    chosen = accelerator.parse_devices(hardware.devices)
    return chosen if isinstance(chosen, int) else len(chosen)


@contextmanager
def _explained(hardware: Hardware) -> Iterator[None]:
    try:
        yield
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"Lightning cannot train on {hardware}: {error}") from None


class _OneMachine(LightningEnvironment):
    """Left to itself, Lightning takes a job of SLURM, LSF, MPI or torchrun for its own launch."""

    creates_processes_externally = False

    def node_rank(self) -> int:
        return 0

    def teardown(self) -> None:
        """Lightning's would delete the job's WORLD_SIZE."""


class _Bar(Callback):
    def __init__(self, label: str) -> None:
        self.label = label

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self.bar = tqdm(
            desc=self.label,
            initial=module.schedule[module.epoch].start,
            total=module.schedule[-1].stop,
            leave=False,
            bar_format=_BY_CLOCK if module.recipe.seconds else None,
            mininterval=1,
            disable=not trainer.is_global_zero,
        )

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self.bar.update(module.steps_done - self.bar.n)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        best = min(module.runs[0].progress.validation)
        self.bar.set_postfix(validation=f"{best:.4g}", refresh=False)

    def on_train_end(self, *_: Any) -> None:
        self.bar.close()


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Lightning's banner and advice, which a search would print for every trial."""
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
