"""`peakcore advise`."""

import contextlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from peakcore.advisor import report
from peakcore.advisor.datasheet import from_datasheet, largest_range
from peakcore.advisor.search import NothingWorksError, Recommendation, recommend
from peakcore.cli.options import code_option, finite, json_option
from peakcore.model.shapes import ALL_SHAPES, MeasuredShape


@click.command()
@click.option(
    "--width", type=float, help="σ of a Gaussian; otherwise the half width at half maximum."
)
@click.option("--fwhm", type=float, help="The full width at half maximum, in place of --width.")
@click.option("--step", type=float, required=True, help="Pixel pitch, in the unit of the width.")
@click.option("--snr", type=float, help="Peak height over one sample's noise.")
@click.option("--photons", type=float, help="Peak height in photoelectrons.")
@click.option("--read-noise", type=float, help="In electrons; with --photons, in place of --snr.")
@click.option("--background", default=0.0, help="Photoelectrons a sample.")
@click.option(
    "--shape", default="gaussian", type=click.Choice(list(ALL_SHAPES), case_sensitive=False)
)
@click.option(
    "--shape-file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A file with one peak and no baseline, in place of --shape. Frames are averaged.",
)
@click.option("--eta", default=0.5, help="Lorentzian share of a pseudo-Voigt.")
@click.option("--beta", default=2.5, help="The exponent of a Moffat profile.")
@click.option("--tail", default=1.0, help="The decay length of a tailed peak, in widths.")
@click.option("--dims", default=1, type=click.IntRange(1, 2), help="2 for an image.")
@click.option("--width-y", type=float, help="Along y, measured as along x.")
@click.option("--step-y", type=float, help="Pixel pitch along y.")
@click.option("--fill", default=0.0, help="Pixel fill factor, 0 to 1.")
@click.option("--baseline-error", default=0.0, help="Baseline left in, as a share of the height.")
@click.option("--slope", default=0.0, help="Baseline left in, as a share of the height a width.")
@click.option("--neighbour", default=0.0, help="A second peak's height, as a share of this one's.")
@click.option("--separation", default=4.0, help="The distance to that neighbour, in widths.")
@click.option("--correlation", default=0.0, help="Of the read noise of adjacent samples.")
@click.option("--all-methods", is_flag=True, help="Choose from every method, not only the paper's.")
@click.option("--max-k", default=6.0, help="The largest half-window, in widths.")
@click.option("--max-samples", type=int, help="The largest window, in samples.")
@click.option(
    "--target", type=float, help="A precision to reach; by default half the present error."
)
@click.option("--unit", default="", help="The name of the width's unit.")
@code_option
@json_option
def advise(
    width: float | None, fwhm: float | None, max_k: float, max_samples: int | None,
    target: float | None, unit: str, as_json: bool, all_methods: bool,
    shape_file: Path | None, code: str | None, **fields: Any,
) -> None:  # fmt: skip
    """Recommend a method and a window for an instrument."""
    size = fwhm if width is None else width
    if size is None or (width is not None and fwhm is not None):
        raise click.UsageError("Give either --width or --fwhm.")
    if fields["snr"] is not None and fields["read_noise"] is not None:
        raise click.UsageError("Give either --snr or --read-noise.")
    if shape_file is not None:
        source = click.get_current_context().get_parameter_source("shape")
        if source is not click.core.ParameterSource.DEFAULT:
            raise click.UsageError("Give either --shape or --shape-file.")
        fields["shape"] = _measured_shape(shape_file)
    setup = from_datasheet(width=size, is_fwhm=width is None, **fields)
    max_k, methods = largest_range(setup, max_k, max_samples), "all" if all_methods else None
    try:
        advice = report.advise(setup, max_k, unit, target, methods=methods)
    except NothingWorksError as error:
        with contextlib.suppress(NothingWorksError):
            phrase = recommend(setup, max_k, "all").method.phrase
            raise ValueError(f"{error} With --all-methods, {phrase} works.") from error
        raise
    other = "" if all_methods else advice.other_sentence
    other = other and f"{other} Add --all-methods to choose it, as the Advisor page does."
    text = None
    if code:
        from peakcore.advisor.export import to_code  # slow to import

        text = to_code(advice, code)
    if as_json:
        click.echo(json.dumps(_as_json(advice) | {"code": text}, indent=2, allow_nan=False))
        return
    if text:  # the sentence goes beside it, so that `> peak.c` gives a whole file
        click.echo(f"{advice.sentence} {other}".strip(), err=True)
        click.echo(text, nl=False)
        return
    click.secho(advice.sentence, bold=True)
    click.echo(other and other + "\n")
    for heading, sentence in advice.details:
        click.echo(f"{heading}: {sentence}")
    click.echo("\nRunners-up:")
    for each in advice.runners_up:
        row = f"  {each.method.label:<18}{advice.window(each.k):>16}  {advice.error(each.rmse)}"
        click.echo(row + (f"  (needs {', '.join(each.needs)})" if each.needs else ""))
    click.echo("\n" + advice.snippet, nl=False)


def _measured_shape(path: Path) -> MeasuredShape:
    from peakcore.io import read  # slow to import

    data = read(path)
    values = data.values if data.values.ndim == data.dims else data.values.mean(axis=0)
    try:
        return MeasuredShape(values, data.x)
    except ValueError as error:
        raise ValueError(f"{path.name} cannot serve as a shape: {error}") from error


def _choice(each: Recommendation) -> dict[str, Any]:
    return {
        "method": each.method.name, "p": getattr(each.method, "p", None), "k": each.k,
        "samples": each.samples, "rmse": each.rmse, "efficiency": finite(each.efficiency),
        "level": getattr(each.method, "level", None), "bias": each.bias, "needs": each.needs,
    }  # fmt: skip


def _as_json(advice: report.Advice) -> dict[str, Any]:
    needed = advice.needed
    beyond = None if advice.methods else advice.other_choice
    return _choice(advice.best) | {
        "sentence": advice.sentence,
        "unit": advice.unit,
        "nearly_as_good": advice.nearly_as_good,
        "simplest": _choice(advice.best.simplest),
        "beyond_the_paper": beyond and _choice(beyond),
        "runners_up": [_choice(each) for each in advice.runners_up],
        "check": asdict(advice.check),
        "rmse_with_baseline_error": finite(advice.with_baseline_error),
        "target": advice.target,
        "needed": needed and {"snr": finite(needed.snr), "photons": needed.photons},
        "snippet": advice.snippet,
    }
