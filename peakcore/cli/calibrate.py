"""`peakcore calibrate`."""

from pathlib import Path
from typing import Any

import click

from peakcore.cli import measuring
from peakcore.cli.options import FILE, number_or_word, read_files
from peakcore.measure.analysis import Analysis
from peakcore.measure.report import peak_rows
from peakcore.plots import peaks, series
from peakcore.series import calibrating
from peakcore.series.lamps import LAMPS
from peakcore.series.rows import table_of


@click.command()
@click.option("--line", multiple=True, help="A rough position and its true value, as 1336=614.306.")
@click.option("--lamp", multiple=True, help=f"Find this lamp's other lines: {', '.join(LAMPS)}.")
@click.option("--degree", default="auto", help="Of the polynomial, or 'auto'.")
@click.option("--unit", default="nm", help="Of the true values. With a lamp: nm, angstrom or um.")
@click.option("--save", type=FILE, help="Write the calibration, for --calibration.")
@measuring.finding_options
def calibrate(
    files: tuple[Path, ...], line: tuple[str, ...], lamp: tuple[str, ...], degree: str, unit: str,
    save: Path | None, plot: Path | None, as_json: bool, **given: Any,
) -> None:  # fmt: skip
    """Fit an axis to lines whose true values you know. Repeat --line, and --lamp if need be."""
    known, options = [calibrating.pair_in(text) for text in line], measuring.take_options(given)
    measurement = read_files(files, **given)
    analysis = Analysis(measurement, options)
    rows = peak_rows(analysis, analysis.peaks, [None])
    axis = calibrating.calibrate(
        table_of(rows, measurement.unit), known, lamp=" ".join(lamp) or None,
        degree=number_or_word(degree, int), unit=unit,
    )  # fmt: skip
    if save:
        axis.save(save)
    if plot:
        marked = [{"x": line.x, "flags": [line.status] * (not line.used)} for line in axis.lines]
        frame = peaks.frame_of(analysis.drawing, measurement)
        figures = [series.residuals(axis), peaks.overview(frame, marked)]
        measuring.write_report(plot, files, axis._summary(), figures)
    click.echo(axis.to_json() if as_json else f"{axis!r}\n", nl=False)
