"""`peakcore tune`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from peakcore.advisor.stability import Stability
    from peakcore.advisor.tuning.tuned import Tuning


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option("--near", help="Tune on the line at this x; X,Y in an image. By default the tallest.")
@click.option("--dips", is_flag=True, help="The line is a minimum. By default the data decide.")
@click.option(
    "--save", type=click.Path(dir_okay=False, path_type=Path), help="Write the tuning to this file."
)
@click.option(
    "--code",
    type=click.Choice(["c", "python"], case_sensitive=False),
    help="Print the estimator as source code.",
)
@click.option("--x-column", help="A name, a number from 0, or 'none'.")
@click.option("--y-column", help="A name, a number from 0, or 'all'.")
@click.option("--decimal", type=click.Choice([".", ","]), help="For a file that is ambiguous.")
@click.option(
    "--dims", type=click.IntRange(1, 2), help="Read a matrix as traces (1) or an image (2)."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def tune(
    files: tuple[Path, ...], near: str | None, dips: bool, save: Path | None, code: str | None,
    as_json: bool, **reading: Any,
) -> None:  # fmt: skip
    """Find the best estimator for one line, from a folder or a stack of repeats of it."""
    # These are slow to import, and `peakcore --help` imports this module.
    from rich.console import Console
    from rich.progress import Progress

    from peakcore.advisor.export import to_code
    from peakcore.advisor.stability import stability
    from peakcore.advisor.tuning import tuner
    from peakcore.cli.compiling import announcing_compilation
    from peakcore.io import read

    for name in ("x_column", "y_column"):
        if reading[name] is not None and reading[name].lstrip("-").isdecimal():
            reading[name] = int(reading[name])
    if save and save.resolve() in {path.resolve() for path in files}:
        raise ValueError(f"--save would overwrite {save}, which is one of the repeats.")
    console = Console(stderr=True)
    with (
        announcing_compilation(),
        Progress(
            console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
        ) as bar,
    ):
        task = bar.add_task("Reading the files", total=1)
        repeats = read(files, **reading)
        for problem in repeats.problems:
            click.echo(f"Left out: {_printable(problem)}", err=True)
        tuned = tuner.tune(
            repeats, near=_place(near, repeats.dims), dips=dips or None,
            progress=lambda done, step: bar.update(task, completed=done, description=step),
        )  # fmt: skip
    steady, source = stability(tuned.positions), to_code(tuned, code) if code else None
    if as_json:
        extra = {"code": source, "problems": repeats.problems}
        click.echo(json.dumps(_as_json(tuned, steady) | extra, indent=2, allow_nan=False))
    else:
        # With --code the summary goes beside the code, so that `> peak.c` gives a whole file.
        where = ", ".join(
            f"{each:.6g}"
            for each in (tuned.position if isinstance(tuned.position, tuple) else [tuned.position])
        )
        summary = f"The line is at {where} {tuned.unit}".rstrip() + f".\n{tuned}\n{steady.sentence}"
        click.echo("\n".join(map(_printable, summary.split("\n"))), err=bool(source))
        click.echo(source or "", nl=False)
    if save:
        tuned.save(save)
        click.echo(f"Saved the tuning to {save}.", err=True)


def _place(near: str | None, dims: int) -> Any:
    if near is None:
        return None
    try:
        numbers = tuple(float(part) for part in near.split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != dims:
        raise ValueError(
            f"--near must be {'one number' if dims == 1 else 'X,Y for an image'}, not {near!r}"
        )
    return numbers if dims == 2 else numbers[0]


def _printable(text: str) -> str:
    """A file's own words must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _as_json(tuned: "Tuning", steady: "Stability") -> dict[str, Any]:
    figures = (
        "error",
        "error_y",
        "promised",
        "observed",
        "improvement",
        "drift",
        "jitter",
        "flicker",
    )
    return {
        "method": tuned.method.name,
        "p": getattr(tuned.method, "p", None),
        "level": getattr(tuned.method, "level", None),
        "samples": tuned.samples,
        **{name: _finite(getattr(tuned, name)) for name in figures},
        "position": tuned.position,
        "unit": tuned.unit,
        "frames": len(tuned.positions),
        "sentence": tuned.sentence,
        "notes": tuned.notes,
        "ranking": [
            {
                "method": curve.name, "label": curve.label,
                "samples": int(curve.samples[curve.best]),
                "promised": _finite(curve.promised[curve.best]),
                "observed": _finite(curve.observed[curve.best]),
            }
            for curve in tuned.best_curves
        ],
        "stability": {
            "tau": steady.tau.tolist(), "deviation": steady.deviation.tolist(),
            "best_frames": steady.best_frames,
        },
    }  # fmt: skip
