"""`peakcore locate`."""

import json
import math
import sys
from pathlib import Path
from typing import Any

import click

from peakcore.cli.compiling import announcing_compilation
from peakcore.cli.options import (
    json_option,
    number_or_word,
    numbers,
    place_of,
    read_files,
    reading_options,
)
from peakcore.estimators import ALL_METHODS, Centroid
from peakcore.io.measurement import contents_of
from peakcore.measure.analysis import Analysis, Options
from peakcore.measure.notes import EXPLANATIONS
from peakcore.measure.report import Row, peak_rows, position_row, rows_as_csv
from peakcore.model.shapes import ALL_SHAPES
from peakcore.support import wording
from peakcore.support.display import in_columns


@click.command()
@click.option("--near", help="Only the peak at this x; X,Y in an image.")
@click.option(
    "--method",
    default="centroid",
    type=click.Choice([*ALL_METHODS, "auto"], case_sensitive=False),
    help="For peaks that stand alone; blends are fitted together. 'auto' takes the best for each.",
)
@click.option(
    "--shape",
    default="auto",
    type=click.Choice(["auto", *ALL_SHAPES], case_sensitive=False),
    help="The shape to fit.",
)
@click.option("--min-snr", default=5.0, help="The least ratio of a peak's height to its error.")
@click.option(
    "--exclude", multiple=True, help="A range of x to leave out, as LOW,HIGH. May be repeated."
)
@click.option("--p", default=2.0, help="The centroid's power.")
@click.option("--half-window", help="Samples on each side, or 'all'. By default it suits the peak.")
@click.option("--baseline", default="auto", help="A level, or 'auto'.")
@click.option("--noise", help="Read noise in counts, or 'residual'. By default it is measured.")
@click.option(
    "--gain", type=click.FloatRange(0), help="Counts a photoelectron. By default it is measured."
)
@click.option("--dips", is_flag=True, help="Look for minima.")
@reading_options
@click.option("--error-column", help="The σ of each sample: a name, a number from 0, or 'none'.")
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def locate(
    files: tuple[Path, ...], near: str | None, method: str, p: float, half_window: str | None,
    baseline: str, noise: str | None, gain: float | None, dips: bool, as_json: bool, as_csv: bool,
    shape: str, min_snr: float, exclude: tuple[str, ...], **reading: Any,
) -> None:  # fmt: skip
    """Locate the peaks in a file, tallest first. Several files, or a folder, are repeats."""
    measurement = read_files(files, **reading)
    problems = list(measurement.problems)
    options = Options(
        number_or_word(half_window, int),
        number_or_word(baseline, float),
        number_or_word(noise, float),
        gain,
        dips,
        shape,
        min_snr,
        tuple(numbers("--exclude", each, 2, "LOW,HIGH") for each in exclude),
        progress=sys.stderr.isatty(),
    )
    analysis = Analysis(measurement, options)
    chosen = (
        None
        if method == "auto"
        else Centroid(p)
        if method == Centroid.name
        else ALL_METHODS[method]()
    )
    place = None if near is None else place_of(near, measurement.dims)
    with announcing_compilation():
        if place is None:
            rows = peak_rows(analysis, analysis.peaks, [chosen])
        elif peak := analysis.peak_near(place):
            rows = peak_rows(analysis, [peak], [chosen])
        else:
            rows = [position_row(analysis.position(None, chosen))]
    notes = [f"{contents_of(measurement)}.", *measurement.notes, *analysis.notes]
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
        click.echo("\n".join(map(wording.printable, notes)) + "\n")
        _print_table(rows)


def _print_table(rows: list[Row]) -> None:
    if not rows:
        click.echo("No peak stands out from the noise. Check the columns, or try --dips.")
        return

    def value(row: Row, name: str) -> float:
        return math.nan if row.get(name) is None else float(row[name])

    repeated = any("repeat_std" in row for row in rows)
    columns = {}
    for name, suffix in (("x", ""), ("y", "_y"))[: 1 + ("y" in rows[0])]:
        bars = [
            value(row, f"mean_error{suffix}" if f"mean_error{suffix}" in row else f"{name}_error")
            for row in rows
        ]
        cells = [
            wording.with_error(value(row, name), bar) for row, bar in zip(rows, bars, strict=True)
        ]
        columns[f"mean {name}" if repeated else name] = cells
    if repeated:
        for heading, name in (("one frame", "x_error"), ("scatter", "repeat_std")):
            columns[heading] = ["±" + wording.rounded(value(row, name), 2) for row in rows]
        columns["frames"] = [str(row["frames"]) for row in rows]
    if "height" in rows[0]:
        for name, digits in (("height", 4), ("fwhm", 3), ("area", 4)):
            columns[name] = [wording.rounded(value(row, name), digits) for row in rows]
        columns["shape"] = [row["shape"] for row in rows]
    columns |= {name: [str(row[name]) for row in rows] for name in ("method", "samples")}
    columns["status"] = [", ".join(row["flags"]) or "ok" for row in rows]
    click.echo("\n".join(in_columns([tuple(columns), *zip(*columns.values(), strict=True)])))
    if repeated:
        click.echo(
            "'one frame' is the predicted error in x, and 'scatter' is what the frames show."
        )
    for flag in dict.fromkeys(flag for row in rows for flag in row["flags"]):
        click.echo(f"{flag}: {EXPLANATIONS[flag]}")
