"""Running the active-set kernel over a batch, on all threads."""

import contextlib
from collections import deque

import numpy as np
import torch

from lsalsa import arrays, masks
from lsalsa.arrays import Array
from lsalsa.certificate import FLOOR
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.plan import BlockRunner, CompiledRunner, TorchRunner, kernel_input
from lsalsa.encoders.salsa_plus import SalsaPlus
from lsalsa.errors import InputError
from lsalsa.kernels.active_set import finish
from lsalsa.kernels.product import add_product, aligned_zeros, pack
from lsalsa.kernels.threads import map_rows
from lsalsa.kernels.work import Tables, Work

Runner = CompiledRunner | TorchRunner | BlockRunner | None
#: A mean cosine between atoms.
_ALIKE = 0.5
_FLOAT32 = np.empty(0, np.float32)
_NO_SINGLES, _NO_DOUBLES, _NO_BYTES = (
    kernel_input(np.empty((0, 0)), dtype) for dtype in (np.float32, np.float64, np.uint8)
)


def default_start(dictionary: Dictionary, device: torch.device) -> Runner:
    """The first guess for a loose tolerance, or None where starting from zero is faster."""
    # Among atoms this alike, as on photographs, a few layers pick the wrong ones or none.
    if dictionary.constraint or dictionary.gram.abs().mean() > _ALIKE * dictionary.atom_energy:
        return None
    # A larger support makes each change to it dearer, and so pays for a longer warm start.
    # A low μ errs toward too few atoms, which are cheaper to add than wrong ones are to drop.
    depth = max(4, dictionary.n_atoms // 200)
    # Keeping the encoder itself would tie it and the dictionary in a cycle, slow to be freed.
    return SalsaPlus(dictionary, depth=depth, mu=0.2 * dictionary.atom_energy).to(device).runner()


def finish_all(
    dictionary: Dictionary,
    signals: Array,
    observed: np.ndarray | None,
    runner: Runner,
    tol: float,
    max_rounds: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Codes and gaps. Where one mask serves all signals, the atoms must be zero outside it."""
    masked = observed is not None and observed.ndim == 2
    finisher = dictionary.derived(f"finisher {masked}", None, lambda: _Finisher(dictionary, masked))
    codes, gap = np.empty((len(signals), dictionary.n_atoms)), np.empty(len(signals))

    def run(block: slice) -> None:
        given, guesses = signals[block], None
        seen = None if observed is None else masks.mask_of(observed, block)
        # A device is driven by the calling thread alone, since MPS allows no other way.
        if isinstance(runner, TorchRunner | BlockRunner):
            # Signals beyond float32's range leave the guess useless, but not the finish.
            with contextlib.suppress(InputError):
                guesses = arrays.to_numpy(runner(masks.blanked(signals, observed, block)))
        rows = arrays.to_numpy(given)

        def work(at: slice) -> None:
            mask = seen[at] if masked and seen is not None else seen
            part = rows[at] if mask is None else np.where(mask, rows[at], 0)
            start = _NO_SINGLES if guesses is None else guesses[at]
            if isinstance(runner, CompiledRunner):
                start = np.zeros((len(part), dictionary.n_atoms), runner.entry.dtype)
                runner.fill(part, start)
            mask = mask if masked else None
            finisher(part, mask, start, tol, max_rounds, codes[block][at], gap[block][at])

        map_rows(work, len(rows), finisher.cost)

    if isinstance(runner, TorchRunner) or arrays.device_of(signals).type != "cpu":
        for block in arrays.blocks(len(signals), dictionary.n_atoms + dictionary.n_features):
            run(block)
    else:
        run(slice(None))
    return codes, gap


class _Finisher:
    """The kernel with its tables, and working spaces that are kept from call to call."""

    def __init__(self, dictionary: Dictionary, masked: bool) -> None:
        atoms, gram = dictionary.atoms, None if masked else dictionary.gram.numpy()
        self.tables = Tables(atoms, gram, dictionary.penalties(), dictionary.constraint, FLOOR)
        self.panels = None if masked else pack(atoms.T.astype(np.float32))
        self.idle: deque[tuple[Work, np.ndarray]] = deque()
        # The time for one signal, in multiply-adds of a matrix product.
        n_atoms, n_features = atoms.shape
        products = (20 if masked else 1) * n_features + n_atoms
        self.cost = (n_atoms + 64) * (products + 400)

    def __call__(
        self,
        rows: np.ndarray,
        mask: np.ndarray | None,
        start: np.ndarray,
        tol: float,
        max_rounds: int,
        codes: np.ndarray,
        gap: np.ndarray,
    ) -> None:
        singles = kernel_input(rows, np.float32)
        doubles = _NO_DOUBLES if rows.dtype == np.float32 else kernel_input(rows, np.float64)
        seen = _NO_BYTES if mask is None else kernel_input(mask, np.uint8)
        correlations = aligned_zeros(len(rows) * (mask is None), self.tables.width, _FLOAT32)
        if self.panels is not None:
            add_product(singles, self.panels, correlations, len(rows), codes.shape[1])
        try:
            work, words = self.idle.pop()
        except IndexError:
            work = self.tables.work()
            words = work.words()
        guess = kernel_input(start, np.float32)
        finish(words, singles, doubles, seen, correlations, guess, tol, max_rounds, codes, gap)
        self.idle.append((work, words))
