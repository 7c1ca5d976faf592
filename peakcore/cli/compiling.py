"""Telling someone who waits for the compiler why nothing happens."""

import sys
from contextlib import AbstractContextManager
from typing import Any

import click
from numba.core import event


class _Announcer(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and sys.stderr.isatty():
            click.echo("Compiling for this computer. That takes a minute or two, once.", err=True)
        self.said = True

    def on_end(self, ended: Any) -> None:
        pass


def announcing_compilation() -> AbstractContextManager[Any]:
    return event.install_listener("numba:compile", _Announcer())  # type: ignore[no-any-return]
