"""Pages as Markdown and HTML, and tables as LaTeX. Every value is escaped unless marked safe."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from lsalsa.report.pages.document import Page, Table
from lsalsa.report.style import style

MARKS = {"holds": "✓", "does not hold": "✗", "inconclusive": "?"}

# An underscore between two letters or digits is never emphasis, and names are full of those.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$#@]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|:(?=\S)|(?<=www)\.")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "–": "--",
        "†": r"\dag{}",
        "“": "``",
        "”": "''",
        "×": r"$\times$",
        "‖": r"$\|$",
        "−": "$-$",
        "≤": r"$\le$",
        "α": r"$\alpha$",
        "μ": r"$\mu$",
        "µ": r"$\mu$",
        "ᵀ": r"$^\top$",
        "⁻": "$^{-}$",
        "¹": "$^{1}$",
    }
)


def escape_markdown(text: str) -> str:
    escaped = _MARKDOWN.sub(r"\\\g<0>", " ".join(text.split()))
    return re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", escaped)


def escape_latex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX)


def markdown(page: Page) -> str:
    return _template("page.md.jinja", escape_markdown).render(page=page).rstrip() + "\n"


def latex(table: Table, experiment: str) -> str:
    label = Markup(f"tab:{experiment}-{table.name}")
    template = _template("table.tex.jinja", escape_latex)
    return template.render(table=table, experiment=experiment, label=label)


def html(summary: Page, experiments: Sequence[Page]) -> str:
    return _template("index.html.jinja", None).render(summary=summary, experiments=experiments)


@cache
def _template(name: str, escape: Callable[[str], str] | None) -> Template:
    """A template whose values pass through ``escape``, or through HTML's escaping if None."""

    def finalize(value: object) -> object:
        return value if escape is None or isinstance(value, Markup) else escape(str(value))

    environment = Environment(
        loader=PackageLoader("lsalsa.report.pages"),
        autoescape=escape is None,
        finalize=finalize,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["url"] = lambda path: Markup(quote(path))
    environment.globals.update(marks=MARKS, style=style)
    return environment.get_template(name)
