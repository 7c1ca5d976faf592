"""`peakcore locate`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from peakcore.cli import measuring
from peakcore.cli.options import place_of, read_files
from peakcore.io.measurement import contents_of
from peakcore.measure.analysis import Analysis
from peakcore.measure.report import Row, peak_rows, position_row, rows_as_csv
from peakcore.plots import peaks
from peakcore.series.calibration import load_calibration
from peakcore.series.flags import explained
from peakcore.series.noticing import change_in
from peakcore.series.rows import adjusted, number, written
from peakcore.support import wording
from peakcore.support.display import in_columns


@click.command()
@click.option("--near", help="Only the peak at this x; X,Y in an image.")
@click.option("--half-window", help="Samples on each side, or 'all'. By default it suits the peak.")
@measuring.listing_options("centroid")
def locate(
    files: tuple[Path, ...], near: str | None, method: str, p: float, calibration: Path | None,
    plot: Path | None, as_json: bool, as_csv: bool, **given: Any,
) -> None:  # fmt: skip
    """Locate the peaks in a file, tallest first. Several files, or a folder, are repeats.

    For repeats it gives each peak's mean position, the error that it predicts for one frame, and
    the scatter that the frames show. For frames in which the peaks move, use `peakcore track`.
    """
    options = measuring.take_options(given)
    axis = load_calibration(calibration) if calibration else None
    source = click.get_current_context().get_parameter_source("method")
    if axis and source == click.core.ParameterSource.DEFAULT:
        method = "auto"  # as in `calibrate`: methods differ on a skewed line
    measurement, chosen = read_files(files, **given), measuring.method_named(method, p)
    analysis = Analysis(measurement, options)
    place = None if near is None else place_of(near, measurement.dims)
    if place is None:
        rows = peak_rows(analysis, analysis.peaks, [chosen])
    elif nearest := analysis.peak_near(place):
        rows = peak_rows(analysis, [nearest], [chosen])
    else:
        rows = [position_row(analysis.position(None, chosen))]
    change = change_in(measurement, options.dips)
    notes = [f"{contents_of(measurement)}.", *measurement.notes, *analysis.notes]
    cautions = [f"{change.sentence} Use `peakcore track` to follow each peak."] if change else []
    if axis:
        said = axis._notes_on(np.array([number(row, "x") for row in rows]), measurement.unit)
        notes, cautions = notes + said[:1], cautions + said[1:]
    rows, unit = [adjusted(row, change, axis) for row in rows], (axis or measurement).unit
    table, key = _table(rows)
    if plot:
        frame = peaks.frame_of(analysis.drawing, measurement, axis=axis)
        figures = [peaks.overview(frame, rows), *([] if frame.y is None else [peaks.layers(frame)])]
        left_out = [f"Left out: {problem}" for problem in measurement.problems]
        summary = " ".join([notes[0], *cautions]), table, (*key, *notes[1:], *left_out)
        measuring.write_report(plot, files, summary, figures)
    notes += cautions
    if as_json:
        measuring.echo_json(peaks=rows, unit=unit, notes=notes, problems=measurement.problems)
    elif as_csv:
        click.echo(rows_as_csv(rows, unit), nl=False)
        click.echo("".join(f"{each}\n" for each in cautions), nl=False, err=True)
    else:
        click.echo("\n".join(map(wording.printable, [*notes, "", *in_columns(table), *key])))


def _table(rows: list[Row]) -> tuple[list[tuple[str, ...]], list[str]]:
    """The heading and the rows, and the sentences that go under them."""
    if not rows:
        return [], ["No peak stands out from the noise. Check the columns, or try --dips."]
    repeated, places = any("repeat_std" in row for row in rows), [written(row) for row in rows]
    columns = {"mean " * repeated + name: [each[name] for each in places] for name in places[0]}
    errors = {"calibration": "calibration_error"} if "calibration_error" in rows[0] else {}
    errors |= {"one frame": "x_error", "scatter": "repeat_std"} if repeated else {}
    for heading, name in errors.items():
        columns[heading] = ["±" + wording.rounded(number(row, name), 2) for row in rows]
    if repeated:
        columns["frames"] = [str(row["frames"]) for row in rows]
    if "height" in rows[0]:
        for name, digits in (("height", 4), ("fwhm", 3), ("area", 4)):
            columns[name] = [wording.rounded(number(row, name), digits) for row in rows]
        columns["shape"] = [row["shape"] for row in rows]
    columns |= {name: [str(row[name]) for row in rows] for name in ("method", "samples")}
    columns["status"] = [", ".join(row["flags"]) or "ok" for row in rows]
    key = ["'one frame' is the predicted error in x, and 'scatter' is what the frames show."]
    table = [tuple(columns), *zip(*columns.values(), strict=True)]
    return table, key * repeated + explained(row["flags"] for row in rows)
