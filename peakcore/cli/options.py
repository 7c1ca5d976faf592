"""The options that several commands share, and how their text is read."""

import math
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from peakcore.support import wording

if TYPE_CHECKING:
    from peakcore.io import Measurement

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
code_option = click.option(
    "--code",
    type=click.Choice(["c", "python"], case_sensitive=False),
    help="Print the estimator as source code.",
)


def number_or_word(text: str | None, kind: type[int] | type[float] = int) -> Any:
    try:
        return text and kind(text)
    except ValueError:
        return text


def column_option(name: str, help: str) -> Any:
    return click.option(name, help=help, callback=lambda _, __, text: number_or_word(text))


def together(*options: Any) -> Callable[[Command], Command]:
    """Several options as one decorator."""
    return lambda command: reduce(lambda each, add: add(each), reversed(options), command)


_PATHS = click.Path(path_type=Path, readable=False)
# A command's files, and the options that `read_files` takes.
reading_options = together(
    click.argument("files", nargs=-1, required=True, type=_PATHS),
    column_option("--x-column", "A name, a number from 0, or 'none'."),
    column_option(
        "--y-column",
        "A name, a number from 0, 'all' for repeats, or 'wrapped' for one trace that is written "
        "several values to a line.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="For a file that is ambiguous."),
    click.option("--dims", type=click.IntRange(1, 2), help="1 reads traces, and 2 an image."),
)


def read_files(files: tuple[Path, ...], **reading: Any) -> "Measurement":
    """Read the files, and name those that were left out on standard error."""
    from peakcore.io import read  # slow to import
    from peakcore.io.repeats import one_signal

    measurement = one_signal(read(files, **reading))
    for problem in measurement.problems:
        click.echo(f"Left out: {wording.printable(problem)}", err=True)
    return measurement


def numbers(option: str, text: str, count: int, form: str) -> tuple[float, float]:
    """The first and the last of one or two numbers that are written with a comma between."""
    try:
        found = [float(part) for part in text.split(",")]
    except ValueError:
        found = []
    if len(found) != count:
        raise ValueError(f"{option} must be {form}, not {text!r}")
    return found[0], found[-1]


def place_of(near: str, dims: int) -> tuple[float, float]:
    """`--near` as (x, y). A trace has its x in both."""
    return numbers("--near", near, dims, "one number" if dims == 1 else "X,Y for an image")


def finite(value: float | None) -> float | None:
    """A number for JSON, which has neither NaN nor infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
