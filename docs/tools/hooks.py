"""What MkDocs needs beyond docs/: the pages that live elsewhere, and formulas without a script."""

import html
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
# A page outside docs/, by its path in the repository, and its name on the site.
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "examples/README.md": "examples.md",
}
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+(?=[)#])")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files, config):
    for path, name in OUTSIDE.items():
        text = (ROOT / path).read_text(encoding="utf-8")
        if name == "examples.md":
            text += _scripts()
        files.append(File.generated(config, name, content=text))
    icon = (ROOT / "assets" / "icon.svg").read_bytes()
    files.append(File.generated(config, "icon.svg", content=icon))
    return files


def _scripts():
    return "".join(
        f"\n## {path.name}\n\n```python\n{path.read_text(encoding='utf-8')}```\n"
        for path in sorted((ROOT / "examples").glob("*.py"))
    )


def on_page_markdown(markdown, page, config, files):
    """Links are written to work in the repository. Here they are pointed into the site."""
    sources = {name: path for path, name in OUTSIDE.items()}
    folder = posixpath.dirname(sources.get(page.file.src_uri, f"docs/{page.file.src_uri}"))

    def on_site(link):
        path = posixpath.normpath(posixpath.join(folder, link[0]))
        if path.startswith("examples/") and path.endswith(".py"):
            return "examples.md#" + posixpath.basename(path).replace(".", "")
        return OUTSIDE.get(path, path.removeprefix("docs/"))

    return LINK.sub(on_site, markdown)


def on_page_content(content, page, config, files):
    """Browsers draw MathML by themselves."""

    def as_mathml(formula):
        display = "block" if formula[1] == "div" else "inline"
        mathml = convert(html.unescape(formula[2]), display=display)
        return f'<{formula[1]} class="formula">{mathml}</{formula[1]}>'

    return FORMULA.sub(as_mathml, content)
