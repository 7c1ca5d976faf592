"""`peakcore track`."""

from pathlib import Path
from typing import Any

import click

from peakcore.cli import measuring
from peakcore.measure.report import rows_as_csv
from peakcore.plots import series
from peakcore.series import tracking
from peakcore.series.calibration import load_calibration
from peakcore.series.frames import files_at
from peakcore.series.rows import arguments_for, rows_of
from peakcore.support import wording


@click.command()
@click.option(
    "--times",
    help="A time for each frame, as 0,5,12 or as a file of numbers, or 'none' for the frames' "
    "numbers. By default the files' own times are used, if all have one.",
)
@click.option("--interval", type=click.FloatRange(0, min_open=True), help="Time between frames.")
@measuring.listing_options("auto")
def track(
    files: tuple[Path, ...], times: str | None, interval: float | None, method: str, p: float,
    calibration: Path | None, plot: Path | None, as_json: bool, as_csv: bool, **given: Any,
) -> None:  # fmt: skip
    """Follow each peak through a series: several files, a folder, or a stack.

    It prints a line for each track. JSON and CSV have a row for each peak in each frame. With
    --peak, give the positions in the first frame.
    """
    options = arguments_for(measuring.take_options(given), measuring.method_named(method, p))
    axis = load_calibration(calibration) if calibration else None
    if times and interval:
        raise ValueError("Give --times or --interval, not both.")
    frames = files_at(files, **given)
    tracks = tracking.track(frames, times=interval or _times(times), **options)
    tracks, problems = axis.apply(tracks) if axis else tracks, frames.problems
    if plot:
        names = [name for name in series.COLUMNS if name in tracks.to_dict()]
        figures = [series.on_map(tracks), *(series.against_time(tracks, name) for name in names)]
        measuring.write_report(plot, files, tracks._summary(whole=True), figures)
    for problem in problems if as_json or as_csv else ():
        click.echo(f"Left out: {wording.printable(problem)}", err=True)
    if as_json:
        rows = rows_of(tracks)
        measuring.echo_json(peaks=rows, unit=tracks.unit, notes=tracks.notes, problems=problems)
    elif as_csv:
        click.echo(rows_as_csv(rows_of(tracks), tracks.unit), nl=False)
    else:
        click.echo(repr(tracks))


def _times(text: str | None) -> Any:
    if text is None or text == "none":
        return text and "frames"
    try:
        listed = Path(text).read_text("utf-8-sig") if "," not in text else text
        return [float(word) for word in listed.replace(",", " ").split()]
    except (OSError, ValueError):
        raise ValueError(
            f"--times must be like 0,5,12, or a file of numbers, not {text!r}"
        ) from None
