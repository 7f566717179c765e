"""What all encoders share."""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Literal, Self, TypeAlias, get_args

import torch
from torch import Tensor, nn

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.plan import BlockRunner, CompiledRunner, Plan, TorchRunner, has_kernels
from lsalsa.encoders.watch import Watch
from lsalsa.errors import InputError
from lsalsa.signals.columns import in_order

MAX_DEPTH = 100_000
Precision: TypeAlias = Literal["float32", "bfloat16"]


def soft(values: Tensor, threshold: Tensor, nonnegative: bool = False) -> Tensor:
    """Soft thresholding, in the form whose gradient torch computes fastest."""
    above = torch.relu(values - threshold)
    return above if nonnegative else above - torch.relu(-threshold - values)


@dataclass(frozen=True)
class SignalFormat:
    """How files become a model's signals. It is saved with the model."""

    #: The side of a square patch, or None if the signals are rows of a table.
    patch: int | None = None
    #: The values that black and white pixels take.
    pixel_range: tuple[float, float] = (0.0, 1.0)
    #: The table's column names, if it had any.
    columns: tuple[str, ...] | None = None


class Encoder(nn.Module):
    """Approximates the optimal codes of a dictionary in ``depth`` layers.

    A method writes its recurrence in ``forward``, which training uses and people read, and
    states the same recurrence with its constants folded in ``fold``, which :meth:`encode` runs.
    ``alpha`` sets the encoder's thresholds; the problem's α stays that of the dictionary.
    For non-negative codes, soft(v; θ) in each method's equations is max(v − θ, 0).
    """

    method: ClassVar[str]
    learned: ClassVar[bool] = False
    #: Whether it has a ``fold``. If not, ``forward`` does all the work.
    folds: ClassVar[bool] = True
    #: Matrix products beyond one for each layer.
    extra_matmuls: ClassVar[int] = 1
    #: Those that ``forward`` and ``fold`` honour. No shrinkage of single entries gives the simplex.
    constraints: ClassVar[tuple[str | None, ...]] = (None,)
    atoms: Tensor

    def __init__(
        self, dictionary: Dictionary, depth: int, alpha: Alpha | None, **options: Any
    ) -> None:
        super().__init__()
        if dictionary.constraint not in self.constraints:
            raise InputError(
                f"{self.method} cannot give codes under the constraint {dictionary.constraint!r}; "
                f"use lsalsa.solve, or one of the constraints {self.constraints}"
            )
        self.dictionary = dictionary
        self.depth = arrays.check_count(depth, "depth")
        if self.depth > MAX_DEPTH:
            raise InputError(f"depth must be at most {MAX_DEPTH}; use solve for optimal codes")
        #: The keywords that rebuild this encoder.
        self.options = {"alpha": dictionary.alphas(alpha), **options}
        self.signal_format = SignalFormat()
        self.register_buffer("atoms", torch.tensor(dictionary.atoms).float(), persistent=False)
        self._folded: _Folded | None = None

    @property
    def matmuls(self) -> int:
        return self.depth + self.extra_matmuls

    @property
    def nonnegative(self) -> bool:
        return self.dictionary.constraint == "nonnegative"

    def soft(self, values: Tensor, threshold: Tensor) -> Tensor:
        return soft(values, threshold, self.nonnegative)

    def fold(self) -> Plan:
        raise NotImplementedError

    def step_sizes(self) -> dict[str, float]:
        """How far Adam moves each weight at a learning rate of 1, whatever the data's scale.

        Names that begin with ``log_threshold`` are held to ``Recipe.threshold_step``.
        """
        return {}

    def deepened(self, depth: int) -> Self:
        """A deeper encoder to train on from.

        It gives about the same codes if the layers take small steps. Trained ones need not.
        """
        raise NotImplementedError

    def deepened_gently(self, depth: int) -> Self | None:
        """One that stays closer to these codes than :meth:`deepened`, if the method has one."""
        return None

    def loosen(self) -> None:
        """Let training refine the α and μ that the method holds fixed, until :meth:`settle`."""

    def settle(self) -> None:
        """Become the plain encoder of the α and μ that were found."""

    def _rebuilt(self, depth: int, **changes: Any) -> Self:
        """An untrained encoder with these options, but for ``changes``."""
        kind: Any = type(self)
        return kind(self.dictionary, depth=depth, **self.options | changes).to(self.atoms)

    def _scaled_alphas(self, factor: float) -> Any:
        return self.dictionary.alphas([factor * alpha for alpha in self.options["alpha"]])

    def __call__(self, signals: Array) -> Tensor:
        """``forward``, on whatever :meth:`encode` takes, in the encoder's own precision."""
        # A tensor may have any leading axes that the method's products allow.
        width = (self.dictionary.n_features,)
        if not isinstance(signals, Tensor) or signals.is_complex() or signals.shape[-1:] != width:
            signals = self.rows(signals)
        codes = super().__call__(arrays.to_tensor(signals, self.atoms.dtype, self.atoms.device))
        return codes.to(signals.device) if isinstance(signals, Tensor) else codes

    def rows(self, signals: Array, what: str = "signals") -> Array:
        """Check ``signals``. If both they and the encoder know names of columns, those decide."""
        ordered = in_order(signals, self.signal_format.columns)
        return arrays.as_rows(ordered, what, self.dictionary.n_features)

    def encode(self, signals: Array, *, precision: Precision = "float32") -> Array:
        """Return the codes, (n_signals, n_atoms), of ``signals``, (n_signals, n_features).

        With ``precision="bfloat16"`` the operands of each product are rounded to 8 bits, and the
        sums and the codes stay float32. It needs a CPU with AVX512-BF16, or else changes nothing.
        """
        signals = self.rows(signals)
        return arrays.like(self.runner(precision)(signals), signals)

    def separate(self, signals: Array) -> dict[str, Array]:
        """Return each source's part of ``signals``, by name."""
        signals = self.rows(signals)
        home, dtype = arrays.device_of(signals), self.atoms.dtype
        parts = torch.empty(
            (len(self.dictionary.sources), *signals.shape), dtype=dtype, device=home
        )
        arrays.check_finite(signals, "signals")
        with torch.no_grad():
            for at in arrays.blocks(len(signals), self.dictionary.n_atoms):
                block = arrays.to_tensor(signals[at], dtype, self.atoms.device)
                for part, values in zip(parts, self.split(block, self.encode(block)), strict=True):
                    part[at] = values
        return {
            source.name: arrays.like(part, signals)
            for source, part in zip(self.dictionary.sources, parts, strict=True)
        }

    def split(self, signals: Tensor, codes: Tensor) -> list[Tensor]:
        """Each source's part, in the dictionary's order."""
        return [codes[:, each.span] @ self.atoms[each.span] for each in self.dictionary.sources]

    def runner(
        self, precision: Precision = "float32"
    ) -> CompiledRunner | TorchRunner | BlockRunner:
        """The folded form, rebuilt whenever a weight has changed.

        To edit a few entries, use ``torch.no_grad()``: through ``.data`` torch keeps no record,
        and only a change to most of a weight is sure to be noticed.
        """
        if precision not in get_args(Precision):
            raise InputError(f"precision must be 'float32' or 'bfloat16', not {precision!r}")
        if not self.folds:
            # A CPU's blocks should fit its cache.
            return BlockRunner(self.forward, self.atoms, parts=32 if self.atoms.is_cpu else 1)
        # A fused optimiser keeps no record either, and a GPU's values are too dear to watch.
        # With nothing to pack there, folding anew costs little.
        if not has_kernels(self.atoms) or self._folded is None or not self._folded.is_current():
            with torch.inference_mode(False), torch.no_grad():
                self._folded = _Folded(self)
        return self._folded.runner(precision)

    def _penalties(self) -> Tensor:
        return torch.from_numpy(self.dictionary.penalties(self.options["alpha"]))

    def _hold(self, name: str, value: Tensor, *, learned: bool = False) -> None:
        """Keep a float32 copy of ``value``, as a parameter or as a constant."""
        value = value.to(torch.float32, copy=True, memory_format=torch.contiguous_format)
        if learned:
            self.register_parameter(name, nn.Parameter(value))
        else:
            self.register_buffer(name, value)

    def extra_repr(self) -> str:
        return f"{self.dictionary}, depth={self.depth}"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_folded": None}


class _Folded(Watch):
    """Runners, with enough about the weights that they came from to tell when they are stale."""

    def __init__(self, encoder: Encoder) -> None:
        self.runner = cache(encoder.fold().runner)
        super().__init__(encoder)
