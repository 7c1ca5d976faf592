"""Docstrings and `--help` as Markdown, in place of a page's lines that start with ":::"."""

import inspect
import pkgutil
import re
import textwrap
from typing import Any

import click

import peakcore

_DIRECTIVE = re.compile(r"^::: (\S+)(.*)$", re.M)
_SECTION = re.compile(r"^(\w+):\n((?:(?:    .*)?(?:\n|\Z))+)", re.M)
_ENTRY = re.compile(r"^(\*{0,2}\w+(?:, \w+)*): ", re.M)


def filled(markdown: str) -> str:
    """A line names an object, then the members of it to describe, or the one command to show."""
    return _DIRECTIVE.sub(lambda line: _entry(line[1], line[2].split()), markdown)


def _entry(path: str, members: list[str]) -> str:
    thing, name = pkgutil.resolve_name(path), path.rpartition(".")[2]
    if isinstance(thing, click.Group):
        return _help(thing, *members)
    is_called = name in dir(peakcore)  # a result is returned, and never built
    parts = [f"### {name}", _call(name, thing) * is_called, _docstring(thing)]
    for each in members:
        member = getattr(thing, each)
        parts += [f"#### {name}.{each}", _call(each, member), _docstring(member)]
    return "\n\n".join(parts)


def _help(group: click.Group, name: str) -> str:
    parent = click.Context(group, info_name=group.name, terminal_width=92, **group.context_settings)
    return f"```text\n{click.Context(group.commands[name], parent, name).get_help()}\n```"


def _call(name: str, thing: Any) -> str:
    """Without the types, which the docstring gives in words."""
    if not callable(thing):
        return ""
    parameters = inspect.signature(thing).parameters.values()
    shown = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    call = textwrap.fill(f"{name}{inspect.Signature(shown)}", 92, subsequent_indent="    ")
    return f"```python\n{call}\n```"


def _docstring(thing: Any) -> str:
    def section(found: re.Match[str]) -> str:
        title, body = found[1], textwrap.dedent(found[2]).strip()
        if title == "Example":
            return f"```pycon\n{body}\n```\n\n"
        entries = _ENTRY.sub(r"- `\1`: ", body)
        return f"**{title.replace('Args', 'Arguments')}**\n\n{entries}\n\n"

    return _SECTION.sub(section, inspect.getdoc(thing) or "")
