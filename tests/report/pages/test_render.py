import re
from html import unescape

import pytest
from markdown_it import MarkdownIt

from lsalsa.report.pages.render import escape_latex, escape_markdown


@pytest.mark.parametrize(
    "text",
    [
        "# a",
        "1. a",
        "- a",
        "> a",
        "_a_ *b* `c` ~~d~~",
        "![a](b) <i>c</i> &lt;",
        "a\\",
        "a_b",
        "---",
    ],
)
def test_markdown_shows_text_as_it_was_written(text):
    inner = re.fullmatch(
        r"<p>([^<]*)</p>\n",
        MarkdownIt("commonmark").enable("strikethrough").render(escape_markdown(text)),
    )
    assert unescape(inner[1]) == text


def test_latex_runs_nothing():
    assert escape_latex(r"\input{a} 5% $_") == r"\textbackslash{}input\{a\} 5\% \$\_"
