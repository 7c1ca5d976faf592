"""The manual as the files of a web site, which loads nothing from elsewhere."""

import json
import posixpath
import re
from functools import cache
from typing import Any

import jinja2
import pygments
from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

from peakcore.manual import ROOT, reference

_SEARCH_INDEX = "sections.js"
_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+(?=[)#])")
_HEADING = re.compile(r'<h([1-4]) id="(.*?)">(.*?)</h\1>')


@cache
def _names() -> dict[str, str]:
    """Each file's name on the site, by its path in the repository."""
    names = {
        "README.md": "index.html",
        "CONTRIBUTING.md": "contributing.html",
        "examples/README.md": "examples.html",
    }
    for pattern in ("docs/*.md", "docs/**/*.png", "docs/theme/manual.*", "examples/*.py"):
        for file in sorted(ROOT.glob(pattern)):
            path = file.relative_to(ROOT).as_posix()
            names[path] = re.sub(r"\.(md|py)$", ".html", path.partition("/")[2])
    return names


def names() -> list[str]:
    return [*_names().values(), _SEARCH_INDEX]


@cache
def content(name: str) -> bytes:
    """One of the files that `names` lists."""
    if name == _SEARCH_INDEX:
        return f"const sections = {json.dumps(_sections())};".encode()
    path = next(path for path, each in _names().items() if each == name)
    if not name.endswith(".html"):
        return (ROOT / path).read_bytes()
    template = jinja2.Template((ROOT / "docs/theme/page.html").read_text("utf-8"))
    # The README's table of pages is the menu: a row's first cell, if it is a link or is bold.
    table = _body("README.md").partition('id="the-manual"')[2]
    menu = re.findall(r"<tr>\n<td>(<a .*|<strong>.*)</td>", table)
    body = _body(path)
    page: str = template.render(name=name, body=body, menu=menu, heads=_HEADING.findall(body))
    return page.encode()


@cache
def _body(path: str) -> str:
    def on_site(link: re.Match[str]) -> str:
        """Links are written to work in the repository."""
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), link[0]))
        return _names().get(target, link[0])

    text = (ROOT / path).read_text("utf-8")
    if path.endswith(".py"):
        text = f"# `{posixpath.basename(path)}`\n\n```python\n{text}```"
    markdown = MarkdownIt("commonmark", {"highlight": _highlighted}).enable("table")
    markdown.use(anchors_plugin, max_level=4).use(dollarmath_plugin, renderer=_mathml)
    return str(markdown.render(reference.filled(_LINK.sub(on_site, text))))


def _highlighted(code: str, language: str, attributes: str) -> str:
    lexer = get_lexer_by_name(language or "text")
    return str(pygments.highlight(code, lexer, HtmlFormatter(nowrap=True)))


def _mathml(formula: str, options: dict[str, Any]) -> str:
    """Browsers draw MathML by themselves."""
    return str(convert(formula, display="block" if options["display_mode"] else "inline"))


def _sections() -> list[tuple[str, str, str]]:
    """The address, the heading and the HTML of every section, for the search."""
    found = []
    for path, name in _names().items():
        pieces = _HEADING.split(_body(path)) if path.endswith(".md") else []
        for anchor, heading, text in zip(pieces[2::4], pieces[3::4], pieces[4::4], strict=True):
            title = " › ".join(dict.fromkeys([pieces[3], heading]))
            found.append((f"{name}#{anchor}", title, text))
    return found
