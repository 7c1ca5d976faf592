"""`peakcore locate`."""

import json
import math
from pathlib import Path
from typing import Any

import click

from peakcore.estimators import METHODS, Centroid
from peakcore.io import read
from peakcore.measure.analysis import EXPLANATIONS, Analysis, Options
from peakcore.measure.report import Row, describe, peak_rows, position_row, rows_as_csv
from peakcore.support import wording


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option("--near", help="Only the peak at this x; X,Y in an image.")
@click.option(
    "--method", default="centroid", type=click.Choice(list(METHODS), case_sensitive=False)
)
@click.option("--p", default=2.0, help="The centroid's power.")
@click.option("--half-window", help="Samples on each side, or 'all'. By default it suits the peak.")
@click.option("--baseline", default="auto", help="A level, or 'auto'.")
@click.option("--noise", help="Read noise in counts, or 'residual'. By default it is measured.")
@click.option(
    "--gain", type=click.FloatRange(0), help="Counts a photoelectron. Repeats measure it."
)
@click.option("--dips", is_flag=True, help="Look for minima.")
@click.option("--x-column", help="A name, a number from 0, or 'none'.")
@click.option("--y-column", help="A name, a number from 0, or 'all'.")
@click.option("--error-column", help="The σ of each sample: a name, a number from 0, or 'none'.")
@click.option("--decimal", type=click.Choice([".", ","]), help="For a file that is ambiguous.")
@click.option(
    "--dims", type=click.IntRange(1, 2), help="Read a matrix as traces (1) or an image (2)."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def locate(
    files: tuple[Path, ...], near: str | None, method: str, p: float, half_window: str | None,
    baseline: str, noise: str | None, gain: float | None, dips: bool, as_json: bool, as_csv: bool,
    **reading: Any,
) -> None:  # fmt: skip
    """Locate the peaks in a file, tallest first. Several files, or a folder, are repeats."""
    for name in ("x_column", "y_column", "error_column"):
        reading[name] = _number_or_word(reading[name], int)
    measurement = read(files, **reading)
    problems = list(measurement.problems)
    options = Options(
        _number_or_word(half_window, int),
        _number_or_word(baseline, float),
        _number_or_word(noise, float),
        gain,
        dips,
    )
    analysis = Analysis(measurement, options)
    chosen = Centroid(p) if method == Centroid._name else METHODS[method]()
    place = None if near is None else _place(near, measurement.dims)
    if place is None:
        rows = peak_rows(analysis, analysis.peaks, [chosen])
    elif peak := analysis.peak_near(place):
        rows = peak_rows(analysis, [peak], [chosen])
    else:
        rows = [position_row(analysis.position(place, chosen), chosen)]
    notes = [describe(measurement), *measurement.notes, *analysis.notes]
    for problem in problems:
        click.echo(f"Left out: {_printable(problem)}", err=True)
    if as_json:
        click.echo(
            json.dumps(
                {"peaks": rows, "unit": measurement.unit, "notes": notes, "problems": problems},
                indent=2,
            )
        )
    elif as_csv:
        click.echo(rows_as_csv(rows, measurement.unit), nl=False)
    else:
        click.echo("\n".join(map(_printable, notes)) + "\n")
        _print_table(rows)


def _number_or_word(text: str | None, kind: type[int] | type[float]) -> Any:
    try:
        return text and kind(text)
    except ValueError:
        return text


def _place(near: str, dims: int) -> tuple[float, float]:
    try:
        numbers = [float(part) for part in near.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != dims:
        raise ValueError(
            f"--near must be {'one number' if dims == 1 else 'X,Y for an image'}, not {near!r}"
        )
    return numbers[0], numbers[-1]


def _printable(text: str) -> str:
    """A file's own words must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _print_table(rows: list[Row]) -> None:
    if not rows:
        click.echo("No peak stands out from the noise. Check the columns, or try --dips.")
        return

    def value(row: Row, name: str) -> float:
        return math.nan if row.get(name) is None else float(row[name])

    columns = {
        name: [wording.with_error(value(row, name), value(row, f"{name}_error")) for row in rows]
        for name in "xy"
        if name in rows[0]
    }
    for name, digits in (("repeat_std", 2), ("height", 4), ("fwhm", 3)):
        if any(name in row for row in rows):
            columns[name] = [wording.rounded(value(row, name), digits) for row in rows]
    columns |= {name: [str(row[name]) for row in rows] for name in ("samples", "status")}
    widths = [max(map(len, [name, *cells])) for name, cells in columns.items()]
    for cells in [columns, *zip(*columns.values(), strict=True)]:
        click.echo("  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)))
    for status in dict.fromkeys(row["status"] for row in rows if row["status"] != "ok"):
        click.echo(f"{status}: {EXPLANATIONS[status]}")
