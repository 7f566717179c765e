"""The page of one experiment, built from its folder alone."""

from collections.abc import Iterator

from lsalsa.report.claims import paper, rules
from lsalsa.report.pages import convergence, result_tables
from lsalsa.report.pages.document import (
    Block,
    Figure,
    Figures,
    Files,
    Heading,
    Page,
    Paragraph,
    Point,
    Points,
)
from lsalsa.report.pages.findings import findings
from lsalsa.report.results import KEYS, Results
from lsalsa.report.text import hardware, listing, number, percent

ERROR_CAPTION = (
    "RMSE from the optimal codes on the test set, with 95% bands. Lower is better; “zero” is the "
    "all-zero code. A pale line leads to a hollow marker where training has not converged. "
    "A curve that falls below a thousandth of the highest error leaves the plot."
)


def experiment_page(results: Results) -> Page:
    checked = rules.check(results)
    blocks: list[Block] = []
    if description := results.run["description"]:
        blocks.append(Paragraph(description))
    if points := findings([results]):
        blocks += [Heading("Findings"), Points(points, prominent=True)]
    blocks += [Heading("Set-up"), Points(list(_setup(results)))]
    for section in (
        _codes,
        convergence.section,
        _separation,
        _classification,
        _sparsity,
        _curvature,
    ):
        blocks += section(results)
    if checked:
        caption = "The summary states the rule behind each verdict."
        blocks.append(Heading("The paper's claims"))
        blocks.append(result_tables.verdicts("claims", "Claims", caption, checked))
    blocks += [*_atoms(results), *_files(results)]
    return Page(results.name, f"experiments/{results.folder.name}/", blocks)


def _figures(
    results: Results, descriptions: dict[str, str], caption: str, *, wide: bool = False
) -> Iterator[Block]:
    """Those of the figures, given by file name, that were drawn. ``{}`` stands for each source."""
    figures = dict.fromkeys(
        Figure(f"figures/{name.format(source)}", text.format(source))
        for name, text in descriptions.items()
        for source in results.sources
    )
    if drawn := [figure for figure in figures if (results.folder / figure.path).is_file()]:
        yield Figures(drawn, caption, wide)


def _split(counts: dict[str, int]) -> str:
    return "{train:,} training, {validation:,} validation and {test:,} test".format(**counts)


def _setup(results: Results) -> Iterator[Point]:
    run, patch = results.run, results.run["patch"]
    seeds = f"seed {run['seed']}."
    if len(run.get("seeds", ())) > 1:
        seeds = (
            f"seeds {listing(run['seeds'])}, each with its own split, dictionary and training. "
            "Figures are their means, and bands cover their standard deviation. Times, settings, "
            "trials, spectra and pictures are the first seed's."
        )
    if results.predates_convergence:
        seeds += (
            " An earlier release made it, whose budgets gave each depth equal seconds. Its learned "
            "encoders are undertrained, the deep ones most; a new run gives other figures."
        )
    yield Point("Run.", f"Budget {run['budget']}, {seeds}")
    shape = f"{patch}×{patch} pixels" if patch else f"{run['features']} features"
    yield Point("Data.", f"{_split(run['signals'])} signals of {shape}.")
    for source in run["sources"]:
        weights = " times each atom's weight" if source.get("weighted") else ""
        sign = "non-negative and " if run.get("constraint") else ""
        facts = (
            f"{source['atoms']:,} atoms, α = {source['alpha']:.3g}{weights}, optimal codes {sign}"
            f"{percent(source['optimal_sparsity'])} sparse; from {_split(source['images'])} "
            f"{'images' if patch else 'rows'}."
        )
        sentences = [facts, *source["notes"], source["credit"] or ""]
        yield Point(f"Source {source['name']}.", " ".join(sentences))
    codes = run["targets"]
    origin = "Certified" if codes["method"] == "certified" else f"From {codes['method']}"
    yield Point(
        "Optimal codes.",
        f"{origin}; on the test set, the relative duality gap has a median of "
        f"{number(codes['median_gap'])} and a maximum of {number(codes['max_gap'])}. "
        f"{percent(codes['zero_code_share'])} of signals have an all-zero code.",
    )
    yield Point("Hardware.", hardware(run["hardware"]))


def _codes(results: Results) -> Iterator[Block]:
    yield Heading("Code error")
    names = {f"error-{axis}.svg": f"RMSE against {axis}" for axis in ("depth", "time")}
    yield from _figures(results, names, ERROR_CAPTION)
    yield from result_tables.variants(results)
    yield from result_tables.codes(results)


def _separation(results: Results) -> Iterator[Block]:
    if results.separation.empty:
        return
    yield Heading("Separation")
    caption = (
        "PSNR against the true source; higher is better. “linear” is a ridge regression from "
        "mixture to sources, and “optimal” decodes the optimal codes. No output is clipped."
    )
    yield from _figures(results, {"psnr-{}.svg": "PSNR of {} against depth"}, caption)
    caption = (
        "The top row has the test mixtures, the true source and the references. All estimates "
        "are drawn on the scale of the true source."
    )
    names = {"separated-{}.png": "{} as each method separates it"}
    yield from _figures(results, names, caption, wide=True)
    yield from result_tables.separation(results)


def _classification(results: Results) -> Iterator[Block]:
    if results.classification.empty:
        return
    yield Heading("Classification")
    yield Paragraph(
        "A logistic regression is fitted on optimal codes and reads each method's codes. The paper "
        "probe is fitted on the test set, as published, so it measures agreement with the optimal "
        "codes. The held_out probe is fitted on the training set."
    )
    for source, rows in results.classification.groupby("source", sort=False):
        yield from _probe_size(results, str(source))
        probes = rows.groupby("probe", sort=False)
        names = {
            f"classification-{source}-{probe}-{axis}.svg": f"{probe} probe against {axis}"
            for probe, _ in probes
            for axis in ("depth", "time")
        }
        yield from _figures(results, names, f"Classification error of {source}, with 95% bands.")
        yield from (
            result_tables.classification(str(source), str(probe), part) for probe, part in probes
        )


def _probe_size(results: Results, source: str) -> Iterator[Block]:
    """A warning, where published errors stand beside those of a probe with far fewer images."""
    facts = next(each for each in results.run["sources"] if each["name"] == source)
    full, used = paper.TEST_IMAGES.get(facts["dataset"], 0), facts["images"]["test"]
    if paper.errors(results.run["published"], facts["dataset"]) and used < 0.9 * full:
        yield Paragraph(
            f"The paper probe of {source} is fitted on {used:,} test images, where the full set "
            f"has {full:,}. It learns fewer images by heart more easily, so its errors and the "
            "published ones are only roughly comparable."
        )


def _sparsity(results: Results) -> Iterator[Block]:
    yield Heading("Sparsity")
    names = {"sparsity.svg": "Sparsity against depth"}
    yield from _figures(results, names, "The share of exact zeros in the test codes.")
    yield from _figures(
        results,
        {"clouds-{}.png": "Sparsity and error of each signal of {}"},
        "Each dot is a test signal, and each large marker a method's median; lower and further "
        "right is better. Signals with no error are left out, and a median below the axis sits "
        "on it.",
        wide=True,
    )
    yield result_tables.sparsity(results)


def _curvature(results: Results) -> Iterator[Block]:
    if results.curvature.empty:
        return
    yield Heading("Curvature")
    yield from _figures(
        results,
        {f"spectra-{method}.png": f"Spectra of {method}" for method in results.methods},
        "The paper's Theorem 2 assumes that training adds curvature: that the least eigenvalue of "
        "the learned S⁻¹ exceeds that of μI + AᵀA. Each panel says whether this premise holds.",
        wide=True,
    )
    yield result_tables.curvature(results)


def _atoms(results: Results) -> Iterator[Block]:
    yield Heading("Dictionary and search")
    names = {"atoms-{}.png": "Atoms of {}"}
    yield from _figures(results, names, "Atoms, each scaled to its own range.")
    if not results.hyperparameters.empty:
        yield result_tables.hyperparameters(results)
    total, kept = results.run["trials"]["total"], results.run["trials"]["kept"]
    if total:
        which = "them all" if kept == total else f"the best {kept:,}, shared among the searches"
        yield Paragraph(f"The search ran {total:,} trials; trials.csv lists {which}.")


def _files(results: Results) -> Iterator[Block]:
    yield Heading("Files")
    files = [f"{name}.csv" for name in ("results", *KEYS, "trials")]
    yield Files([*(file for file in files if (results.folder / file).is_file()), "run.json"])
    yield Paragraph("Every table of this page is in the tables folder as LaTeX.")
    yield Files(["tables/"])
