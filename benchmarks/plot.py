"""Accuracy against time, from the result files."""

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.problems import RESULTS

_FLOOR = 1e-12
_STYLES = {
    "solve": ("#000000", "*"),
    "lsalsa_plus": ("#D55E00", "P"),
    "salsa_plus": ("#E69F00", "X"),
    "SPAMS": ("#0072B2", "o"),
    "scikit-learn lasso_lars": ("#009E73", "s"),
    "scikit-learn lasso_cd": ("#56B4E9", "D"),
    "SPORCO": ("#CC79A7", "^"),
}


def plot_accuracy(names: list[str]) -> None:
    figure = Figure(figsize=(3.6 * len(names), 6.6), layout="constrained")
    legend = {}
    for name, panels in zip(
        names, figure.subplots(2, len(names), sharex="col", squeeze=False).T, strict=True
    ):
        results, tried = (pd.read_csv(RESULTS / f"{name}{end}.csv") for end in ("", "-settings"))
        for axes, column in zip(panels, ("max_gap", "relative_error"), strict=True):
            for table, size, opacity in ((tried, 14, 0.3), (results, 60, 1.0)):
                for solver, rows in table.groupby(table["solver"].str.split(",").str[0]):
                    colour, marker = _STYLES[str(solver)]
                    points = rows["microseconds"], rows[column].clip(lower=_FLOOR)
                    legend[solver] = axes.scatter(
                        *points, size, colour, marker=marker, alpha=opacity
                    )
            axes.set(xscale="log", yscale="log")
            axes.grid(alpha=0.2)
        panels[0].axhline(1e-5, color="grey", linestyle="--", linewidth=1)
        panels[0].set_title(name)
        panels[1].set_xlabel("µs per signal")
    figure.axes[0].set_ylabel("worst relative duality gap")
    figure.axes[len(names)].set_ylabel("relative error of the codes")
    order = [solver for solver in _STYLES if solver in legend]
    figure.legend(
        [legend[s] for s in order], order, loc="outside upper center", ncols=7, frameon=False
    )
    figure.supxlabel(
        f"Faint marks: all settings tried, on validation signals. The axes stop at {_FLOOR:g}.",
        fontsize=9,
    )
    figure.savefig(RESULTS / "accuracy-time.png", dpi=100)
