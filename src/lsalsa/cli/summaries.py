"""What the commands print once their work is done."""

from collections.abc import Sequence
from pathlib import Path

from lsalsa.cli.console import say, show, show_table
from lsalsa.workflows.encoding import Encoded
from lsalsa.workflows.fitting import Fitted
from lsalsa.workflows.scores import CodeScores


def show_fit(fitted: Fitted) -> None:
    encoder, scores = fitted.encoder, fitted.scores
    show(f"{encoder.method} of depth {encoder.depth}, {encoder.dictionary.n_features} features")
    for source in encoder.dictionary.sources:
        show(f"  {source.name}: {source.stop - source.start} atoms, alpha {source.alpha:.3g}")
    if isinstance(scores, CodeScores):
        show(f"On {scores.count:,} held-out signals:")
        rows = [["", "code error", "reconstruction error", "zeros", "signals/s"]]
        for label, coding in (("encoder", scores.encoder), ("exact", scores.exact)):
            shares = coding.code_error, coding.signal_error, coding.sparsity
            rows.append([label, *(f"{x:.1%}" for x in shares), f"{coding.signals_per_second:,.0f}"])
    else:
        measure = "PSNR" if encoder.signal_format.patch else "SNR"
        show(f"{measure} on {scores.count:,} sums of held-out signals:")
        rows = [["", *scores.ridge.decibels, "signals/s"]]
        for label, result in (("separator", scores.separator), ("ridge", scores.ridge)):
            decibels = (f"{value:.1f} dB" for value in result.decibels.values())
            rows.append([label, *decibels, f"{result.signals_per_second:,.0f}"])
    show_table(rows)


def show_codes(tally: Encoded, tol: float | None) -> None:
    count = max(1, tally.n_signals)
    zeros = 1 - tally.non_zeros / (count * tally.n_atoms)
    show(f"{tally.n_signals:,} codes of {tally.n_atoms} atoms, {zeros:.1%} zeros")
    if tol is not None:
        show(
            f"Relative duality gap: mean {tally.total_gap / count:.1e}, "
            f"worst {tally.worst_gap:.1e}, tolerance {tol:g}"
        )
    if tally.short:
        say(f"Warning: {tally.short:,} codes fell short of the tolerance; raise --tol")


def show_files(files: Sequence[Path]) -> None:
    more = f" and {len(files) - 6:,} more" if len(files) > 6 else ""
    show(f"Wrote {', '.join(map(str, files[:6]))}{more}")
