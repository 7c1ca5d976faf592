"""The `peakcore` command."""

import io
import sys
from typing import Any

import click

from peakcore.cli.advise import advise
from peakcore.cli.locate import locate
from peakcore.cli.serve import serve
from peakcore.cli.study import study


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """With no command, serve."""
        if not args or (args[0].startswith("-") and args[0] not in ("-h", "--help", "--version")):
            args = ["serve", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a legacy code page has no √ or σ
                stream.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except ValueError as error:  # the library's way to refuse an input
            raise click.ClickException(str(error)) from None


@click.group(
    "peakcore",
    cls=_Commands,
    commands=[serve, advise, locate, study],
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
