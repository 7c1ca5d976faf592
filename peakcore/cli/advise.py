"""`peakcore advise`."""

import json
import math
from typing import Any

import click

from peakcore.advisor import report
from peakcore.advisor.datasheet import from_datasheet, largest_range
from peakcore.advisor.search import Recommendation
from peakcore.model.shapes import SHAPES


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
@click.option("--shape", default="gaussian", type=click.Choice(list(SHAPES), case_sensitive=False))
@click.option("--eta", default=0.5, help="Lorentzian share of a pseudo-Voigt.")
@click.option("--dims", default=1, type=click.IntRange(1, 2), help="2 for an image.")
@click.option("--width-y", type=float, help="Along y, measured as along x.")
@click.option("--step-y", type=float, help="Pixel pitch along y.")
@click.option("--fill", default=0.0, help="Pixel fill factor, 0 to 1.")
@click.option("--baseline-error", default=0.0, help="Baseline left in, as a share of the height.")
@click.option("--max-k", default=6.0, help="The largest half-window, in widths.")
@click.option("--max-samples", type=int, help="The largest window, in samples.")
@click.option(
    "--target", type=float, help="A precision to reach; by default half the present error."
)
@click.option("--unit", default="", help="The name of the width's unit.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def advise(
    width: float | None, fwhm: float | None, max_k: float, max_samples: int | None,
    target: float | None, unit: str, as_json: bool, **fields: Any,
) -> None:  # fmt: skip
    """Recommend a method and a window for an instrument."""
    size = fwhm if width is None else width
    if size is None or (width is not None and fwhm is not None):
        raise click.UsageError("Give either --width or --fwhm.")
    if fields["snr"] is not None and fields["read_noise"] is not None:
        raise click.UsageError("Give either --snr or --read-noise.")
    setup = from_datasheet(width=size, is_fwhm=width is None, **fields)
    advice = report.advise(setup, largest_range(setup, max_k, max_samples), unit, target)
    if as_json:
        click.echo(json.dumps(_as_json(advice), indent=2, allow_nan=False))
        return
    click.secho(advice.sentence + "\n", bold=True)
    for heading, sentence in advice.details:
        click.echo(f"{heading}: {sentence}")
    click.echo("\nRunners-up:")
    for each in advice.runners_up:
        click.echo(
            f"  {each.method.label:<16}{advice.window(each.k):>18}  {advice.error(each.rmse)}"
        )
    click.echo("\n" + advice.snippet, nl=False)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _choice(each: Recommendation) -> dict[str, Any]:
    return {
        "method": each.method.name, "p": getattr(each.method, "p", None), "k": each.k,
        "samples": each.samples, "rmse": each.rmse, "efficiency": _finite(each.efficiency),
    }  # fmt: skip


def _as_json(advice: report.Advice) -> dict[str, Any]:
    needed, check = advice.needed, advice.check
    return _choice(advice.best) | {
        "sentence": advice.sentence,
        "unit": advice.unit,
        "nearly_as_good": advice.nearly_as_good,
        "runners_up": [_choice(each) for each in advice.runners_up],
        "check": {
            "rmse": check.rmse,
            "interval": check.interval,
            "failed": check.failed,
            "trials": check.trials,
        },
        "rmse_with_baseline_error": _finite(advice.with_baseline_error),
        "target": advice.target,
        "needed": needed and {"snr": _finite(needed.snr), "photons": needed.photons},
        "snippet": advice.snippet,
    }
