"""The `peakcore` command."""

import gc
import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

import click

from peakcore.cli.terminal import spell_out_missing_characters


def _import_quickly(module: str) -> ModuleType:
    """Imports make no garbage to speak of, so the collector skips what they make, even at exit."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        gc.freeze()
        if was_collecting:
            gc.enable()


class _CommandModules(Mapping[str, click.Command]):
    """Each module here that defines a command of its own name. Only the one run is imported."""

    def __init__(self) -> None:
        self._modules = [module.name for module in pkgutil.iter_modules(__path__)]

    def __getitem__(self, name: str) -> click.Command:
        if name in self._modules:
            command = getattr(_import_quickly(f"{__name__}.{name}"), name, None)
            if isinstance(command, click.Command):
                return command
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._modules if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """With no command, serve."""
        spell_out_missing_characters()
        if not args or (args[0].startswith("-") and args[0] not in ("-h", "--help", "--version")):
            args = ["serve", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ValueError as error:  # the library's way to refuse an input
            raise click.ClickException(str(error)) from None
        except MemoryError:
            from peakcore.io.limits import OUT_OF_MEMORY

            raise click.ClickException(OUT_OF_MEMORY) from None


@click.group(
    "peakcore",
    cls=_Commands,
    commands=_CommandModules(),
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(package_name="peakcore")
def main() -> None:
    """How precisely the centre of a noisy peak can be found.

    With no command, serves the dashboard.
    """
