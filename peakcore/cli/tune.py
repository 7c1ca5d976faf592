"""`peakcore tune`."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np
from rich.console import Console
from rich.progress import Progress

from peakcore.advisor.export import to_code
from peakcore.advisor.stability import Stability, stability_of
from peakcore.advisor.tuning import tuner
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.cli import options
from peakcore.cli.options import FILE, finite
from peakcore.support import wording

_ERRORS = "error", "error_y", "promised", "observed", "improvement"
_CHANGES = "drift", "jitter", "flicker"


@click.command(short_help="Find the best estimator for one line, from repeats of it.")
@click.option("--near", help="Tune on the line at this x; X,Y in an image. By default the tallest.")
@click.option("--dips", is_flag=True, help="The line is a minimum. By default the data decide.")
@click.option("--save", type=FILE, help="Write the tuning to this file.")
@options.code_option
@options.reading_options
@options.json_option
def tune(
    files: tuple[Path, ...], near: str | None, dips: bool, save: Path | None, code: str | None,
    as_json: bool, **reading: Any,
) -> None:  # fmt: skip
    """Find the best estimator for one line, from a folder or a stack of repeats of it."""
    if save and save.resolve() in {path.resolve() for path in files}:
        raise ValueError(f"--save would overwrite {save}, which is one of the repeats.")
    console = Console(stderr=True)
    is_hidden = not console.is_terminal
    with Progress(console=console, transient=True, disable=is_hidden, redirect_stdout=False) as bar:
        task = bar.add_task("Reading the files", total=1)
        repeats = options.read_files(files, **reading)
        place = None if near is None else options.place_of(near, repeats.dims)
        tuned = tuner.tune(
            repeats, near=place[0] if place and repeats.dims == 1 else place, dips=dips or None,
            progress=lambda done, step: bar.update(task, completed=done, description=step),
        )  # fmt: skip
    steady, source = stability_of(tuned), to_code(tuned, code) if code else None
    if as_json:
        extra = {"code": source, "problems": repeats.problems}
        click.echo(json.dumps(_as_json(tuned, steady) | extra, indent=2, allow_nan=False))
    else:
        # With --code the summary goes beside the code, so that `> peak.c` gives a whole file.
        where = ", ".join(f"{each:.6g}" for each in np.ravel(tuned.position))
        summary = f"The line is at {where} {tuned.unit}".rstrip() + f".\n{tuned}\n{steady.sentence}"
        click.echo("\n".join(map(wording.printable, summary.split("\n"))), err=bool(source))
        click.echo(source or "", nl=False)
    if save:
        tuned.save(save)
        click.echo(f"Saved the tuning to {save}.", err=True)


def _as_json(tuned: Tuning, steady: Stability) -> dict[str, Any]:
    return {
        "method": tuned.method.name,
        "p": getattr(tuned.method, "p", None),
        "level": getattr(tuned.method, "level", None),
        "samples": tuned.samples,
        **{name: finite(getattr(tuned, name)) for name in _ERRORS + _CHANGES},
        "position": tuned.position,
        "unit": tuned.unit,
        "frames": len(tuned.positions),
        "sentence": tuned.sentence,
        "notes": tuned.notes,
        "ranking": [
            {
                "method": curve.name, "label": curve.label,
                "samples": int(curve.samples[curve.best]),
                "promised": finite(curve.promised[curve.best]),
                "observed": finite(curve.observed[curve.best]),
            }
            for curve in tuned.best_curves
        ],
        "stability": {
            "tau": steady.tau.tolist(), "deviation": steady.deviation.tolist(),
            "best_frames": steady.best_frames,
        },
    }  # fmt: skip
