"""An estimator as source text that does not need peakcore. Each language is one file."""

from collections.abc import Callable

from peakcore.advisor.export import c, python
from peakcore.advisor.export.recipe import Recipe, recipe_of
from peakcore.advisor.report import Advice
from peakcore.advisor.search import Recommendation
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.support import checks

LANGUAGES: dict[str, Callable[[Recipe], str]] = {"c": c.write, "python": python.write}


def to_code(advice_or_tuned: Recommendation | Advice | Tuning, language: str = "c") -> str:
    """Write an estimator as a function in C99 or in Python, with its setup and error at the top.

    The C needs only libm, computes in `float` and allocates nothing. It defines
    `int peak_locate(const float *samples, int count, float baseline, float *position)`, or
    `int peak_locate2d(const float *pixels, int rows, int columns, float baseline, float *x,
    float *y)`, which return 0 or a named failure code. The Python needs only `math`. It defines
    `peak_locate(samples, baseline=0.0)`, or `peak_locate2d(pixels, baseline=0.0)` for (x, y),
    which return NaN on a failure. Positions are in samples, and the first sample is 0.

    Args:
        advice_or_tuned: what `recommend`, `tune` or `load_tuning` returned.
        language: "c" or "python".

    Returns:
        The text of a whole source file.

    Example:
        >>> from peakcore import Setup, recommend
        >>> exec(to_code(recommend(Setup(width=1, step=1, snr=100)), "python"))
        >>> round(peak_locate([0, 0, 0, 3, 49, 98, 73, 20, 2, 0, 0]), 1)
        5.2
    """
    checks.one_of("language", language, LANGUAGES)
    return LANGUAGES[language](recipe_of(advice_or_tuned))
