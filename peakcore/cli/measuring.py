"""What the commands that measure peaks share: their options, and how they give a result."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from peakcore.cli import options
from peakcore.cli.options import FILE, Command, number_or_word, numbers
from peakcore.estimators import ALL_METHODS, Centroid, Method
from peakcore.measure.analysis import Options
from peakcore.model.shapes import ALL_SHAPES
from peakcore.support.display import Summary

_SHAPES = click.Choice(["auto", *ALL_SHAPES], case_sensitive=False)
_METHODS = click.Choice([*ALL_METHODS, "auto"], case_sensitive=False)
finding_options = options.together(
    click.option("--shape", default="auto", type=_SHAPES, help="The shape to fit."),
    click.option("--min-snr", default=5.0, help="The least ratio of a peak's height to its error."),
    click.option(
        "--exclude", multiple=True, help="A range of x to leave out, as LOW,HIGH. May be repeated."
    ),
    click.option("--baseline", default="auto", help="A level, or 'auto'."),
    click.option("--noise", help="Read noise in counts, or 'residual'. By default it is measured."),
    click.option(
        "--gain",
        type=click.FloatRange(0),
        help="Counts a photoelectron. By default it is measured.",
    ),
    click.option("--dips", is_flag=True, help="Look for minima."),
    options.reading_options,
    options.column_option("--error-column", "Each sample's σ: a name, a number from 0, or 'none'."),
    click.option("--plot", type=FILE, help="Write a report with figures, as one HTML file."),
    options.json_option,
)
_PEAK = "Measure only the peaks that you name, by x or X,Y, however faint. May be repeated."
_METHOD = "For peaks that stand alone; blends are fitted together. 'auto' takes the best for each."
_CALIBRATION = (
    "Convert x by a saved calibration, which makes 'auto' the default method. Positions that you "
    "give stay in the file's own x."
)


def listing_options(method: str) -> Callable[[Command], Command]:
    """For a command that lists peaks, by this method unless told otherwise."""
    return options.together(
        click.option("--peak", multiple=True, help=_PEAK),
        click.option("--method", default=method, type=_METHODS, help=_METHOD),
        click.option("--p", default=2.0, help="The centroid's power."),
        click.option("--calibration", type=FILE, help=_CALIBRATION),
        click.option("--csv", "as_csv", is_flag=True, help="Print CSV."),
        finding_options,
    )


def take_options(given: dict[str, Any]) -> Options:
    """Take the measuring's options out of a command's arguments, which leaves those of `read`."""
    texts = given.pop("peak", ())
    count, form = (2, "X,Y for an image") if texts and "," in texts[0] else (1, "one number")
    places = [numbers("--peak", text, count, form) for text in texts]
    return Options(
        half_window=number_or_word(given.pop("half_window", None), int),
        baseline=number_or_word(given.pop("baseline"), float),
        noise=number_or_word(given.pop("noise"), float),
        excluded=tuple(numbers("--exclude", each, 2, "LOW,HIGH") for each in given.pop("exclude")),
        peaks=tuple(place if count == 2 else place[0] for place in places) or None,
        progress=sys.stderr.isatty(),
        **{name: given.pop(name) for name in ("gain", "dips", "shape", "min_snr")},
    )


def method_named(name: str, p: float) -> Method | None:
    return None if name == "auto" else Centroid(p) if name == Centroid.name else ALL_METHODS[name]()


def write_report(path: Path, files: tuple[Path, ...], summary: Summary, drawn: list[Any]) -> None:
    from peakcore.plots import report  # slow to import

    title = files[0].resolve().name + f" and {len(files) - 1:,} more" * (len(files) > 1)
    try:
        path.write_text(report.page(title, summary, drawn), encoding="utf-8", errors="replace")
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}.") from None


def echo_json(**parts: Any) -> None:
    click.echo(json.dumps(parts, indent=2))
