"""`peakcore study`."""

from functools import partial
from pathlib import Path

import click
from rich.progress import Progress

from peakcore.study.conclusions import departure
from peakcore.study.protocol import FIGURES, run_figure
from peakcore.study.results import command, to_csv
from peakcore.support.threads import tune_process

_INTERRUPTED = 130
_KEY = "Points are simulation, with 95% intervals. Dashes are closed forms, and lines our theory."
_NUMBER, _FOLDER = click.IntRange(1, len(FIGURES)), click.Path(file_okay=False, path_type=Path)


@click.command(short_help="Reproduce the paper's six figures.")
@click.option(
    "--figure", "numbers", type=_NUMBER, multiple=True, help="Only this; may be repeated."
)
@click.option("--quick", is_flag=True, help="A few parameter sets: seconds, with wide intervals.")
@click.option("--seed", default=0, type=click.IntRange(0))
@click.option("--out", default="study", type=_FOLDER, help="The folder to write to.")
def study(numbers: tuple[int, ...], quick: bool, seed: int, out: Path) -> None:
    """Reproduce the paper's six figures, each as CSV and as a self-contained HTML page."""
    from peakcore.plots import paper, report  # slow to import

    tune_process()
    finished = 0
    try:
        out.mkdir(parents=True, exist_ok=True)
        with Progress(transient=True) as progress:
            for figure in (each for each in FIGURES if each.number in numbers or not numbers):
                title = f"Figure {figure.number}: {figure.title}"
                stem = out / f"figure-{figure.number}"
                task = progress.add_task(title, total=1)
                result = run_figure(figure, seed, quick, partial(progress.advance, task))
                verdict, source = departure(figure, result), f"From “{command(seed, quick)}”."
                drawn = [paper.study_figure(figure, result)]
                page = report.page(title, (verdict, [], (_KEY, source)), drawn)
                _write(stem.with_suffix(".html"), page)
                _write(stem.with_suffix(".csv"), to_csv(figure, result, seed, quick))
                finished += 1
                progress.remove_task(task)
                print(f"{stem}.csv and .html: {figure.title}\n  {verdict}", flush=True)
    except KeyboardInterrupt:
        click.echo(f"Stopped. Finished figures kept in {out}: {finished}.", err=True)
        raise SystemExit(_INTERRUPTED) from None
    except OSError as error:
        raise ValueError(f"Cannot write to {out}: {error.strerror}") from None


def _write(path: Path, text: str) -> None:
    """All or nothing, so that Ctrl-C leaves no half-written file."""
    partial_file = path.with_name(path.name + ".part")
    try:
        partial_file.write_text(text, encoding="utf-8", newline="\n")
        partial_file.replace(path)
    finally:
        partial_file.unlink(missing_ok=True)
