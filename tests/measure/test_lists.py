"""Ordinary frames on which the whole list of peaks must be right, with default options.

A frame is right if
  every true peak has a row within 0.35 of its FWHM, and no other row is ok;
  an ok row of a symmetric peak is within 4 bars (or 1% of its FWHM) of the truth;
  where the true area is given, an ok row's area is within 4 bars (or 3%) of it.
A kind is met if 90% of its frames are right, and 80% of its true peaks are ok.
"""

import io
from typing import NamedTuple

import numpy as np
import pytest
from PIL import Image
from scipy.special import erf, voigt_profile
from scipy.stats import exponnorm

from peakcore import find_peaks, find_spots


class Truth(NamedTuple):
    place: tuple
    fwhm: float
    area: float | None = None
    symmetric: bool = True


x = np.arange(2000.0)
rows, columns = np.mgrid[:160, :160]


def spread(rng, count=6):
    return np.linspace(200, 1800, count) + rng.uniform(-20, 20, count)


def scattered(rng, pitch=40, jitter=5):
    steps = np.arange(pitch / 2, 160, pitch)
    return np.array([(a, b) for a in steps for b in steps]) + rng.uniform(
        -jitter, jitter, (steps.size**2, 2)
    )


def gaussian(at, width):
    return np.exp(-(((x - at) / width) ** 2) / 2)


def lorentzians(rng):
    places = spread(rng)
    y = 50 + sum(15 / (1 + ((x - at) / 5) ** 2) for at in places)
    return find_peaks(rng.normal(y, 1)), [Truth((at,), 10, 15 * np.pi * 5) for at in places]


def voigts(rng, noise=1.0):
    places, areas = spread(rng), [500, 20000, 1500, 60000, 4000, 900]
    y = 20 + sum(area * voigt_profile(x - at, 4, 3) for area, at in zip(areas, places, strict=True))
    return find_peaks(rng.normal(y, noise)), [
        Truth((at,), 13, area) for area, at in zip(areas, places, strict=True)
    ]


def wide_slit(rng):
    places, heights = spread(rng), [300, 9000, 1000, 30000, 3000, 600]
    y = 30 + sum(
        h / 2 * (erf((x - at + 7) / 2) - erf((x - at - 7) / 2))
        for h, at in zip(heights, places, strict=True)
    )
    return find_peaks(rng.poisson(y)), [
        Truth((at,), 14, 14 * h) for h, at in zip(heights, places, strict=True)
    ]


def cosmic_rays(rng):
    places = spread(rng, 4)
    y = rng.poisson(800 + 0.2 * x + sum(900 / (1 + ((x - at) / 9) ** 2) for at in places)).astype(
        float
    )
    for at in rng.integers(20, 1980, 6):
        if abs(at - places).min() > 40:
            y[at : at + 3] += rng.uniform(500, 3000) * np.array([0.6, 1, 0.3])
    return find_peaks(y), [Truth((at,), 18) for at in places]


def tailed(at, area, width, tail):
    y = area * exponnorm.pdf(x, tail / width, at, width)
    return y, Truth((x[y.argmax()],), np.sum(y > y.max() / 2), area, symmetric=False)


def tailing_pair(rng):
    at = 900 + rng.uniform(-20, 20)
    (first, one), (second, other) = tailed(at, 20000, 8, 16), tailed(at + 60, 12000, 8, 16)
    return find_peaks(rng.normal(5 + first + second, 1)), [one, other]


def after_solvent(rng):
    solvent, truth = tailed(200 + rng.uniform(-5, 5), 3e6, 6, 90)
    places = np.array([500, 620, 800, 1100, 1500]) + rng.uniform(-9, 9, 5)
    y = solvent + sum(150 * gaussian(at, 4) for at in places)
    return find_peaks(rng.normal(y, 1)), [
        truth._replace(area=None),
        *(Truth((at,), 9.4, 1504) for at in places),
    ]


def on_fringes(rng):
    places = spread(rng, 4)
    y = 1000 + 15 * np.sin(x / 25 + rng.uniform(0, 7)) - sum(150 * gaussian(at, 4) for at in places)
    found = find_peaks(rng.normal(y, 1), dips=True)  # the fringes may be listed or not
    return found[found.fwhm < 30], [Truth((at,), 9.4) for at in places]


def white_led(rng):
    at = 400 + rng.uniform(-5, 5)
    phosphor = 14000 * gaussian(950, np.where(x < 950, 150, 260))
    y = rng.poisson(200 + 20000 * gaussian(at, np.where(x < at, 30, 42)) + phosphor)
    return find_peaks(y), [Truth((at,), 85, symmetric=False), Truth((950,), 480, symmetric=False)]


def multiplets(rng):
    at = 1000 + rng.uniform(-5, 5)
    lines = [(at - 500 + 14 * n, h) for n, h in enumerate((1, 3, 3, 1))] + [
        (at + 14 * n, h) for n, h in enumerate((3, 6, 3))
    ]
    y = sum(200 * h / (1 + ((x - c) / 2.5) ** 2) for c, h in lines)
    return find_peaks(rng.normal(y, 1)), [Truth((c,), 5, 200 * h * np.pi * 2.5) for c, h in lines]


def stars(rng, profile, fwhm, heights=(200, 5000)):
    places = scattered(rng)
    light = sum(
        np.exp(rng.uniform(*np.log(heights))) * profile(columns - a, rows - b) for a, b in places
    )
    return rng.poisson(50 + light), [Truth(tuple(place), fwhm) for place in places]


def trailed_stars(rng):
    def trail(dx, dy):
        along, across = 0.8 * dx + 0.6 * dy, 0.8 * dy - 0.6 * dx
        return (erf((along + 5) / 2) - erf((along - 5) / 2)) / 2 * np.exp(-(across**2) / 4)

    image, truths = stars(rng, trail, 6)
    return find_spots(image), truths


def undersampled_stars(rng):
    def pixels(offset):
        return (erf((offset + 0.5) / 0.7) - erf((offset - 0.5) / 0.7)) / 2

    image, truths = stars(rng, lambda dx, dy: pixels(dx) * pixels(dy), 1.5, (1000, 20000))
    return find_spots(image), truths


def atomic_lattice(rng):
    places = scattered(rng, 10, 0.3)
    light = sum(300 * np.exp(-((columns - a) ** 2 + (rows - b) ** 2) / 12.5) for a, b in places)
    found = find_spots(rng.poisson(100 + light))
    inner = (abs(found.x - 80) < 60) & (abs(found.y - 80) < 60)
    return found[inner], [
        Truth(tuple(place), 5.9) for place in places if abs(place - 80).max() < 60
    ]


def jpeg_spot(rng):
    a, b = 80 + rng.uniform(-4, 4, 2)
    image = rng.normal(20 + 200 * np.exp(-((columns - a) ** 2) / 120 - (rows - b) ** 2 / 60), 1.5)
    saved = io.BytesIO()
    Image.fromarray(image.round().astype("u1")).save(saved, "JPEG", quality=75)
    return find_spots(np.asarray(Image.open(saved))), [Truth((a, b), 15)]


KINDS = {
    "six lorentzians": lorentzians,
    "voigt lines": voigts,
    "voigt lines without noise": lambda rng: voigts(rng, 0.0),
    "wide slit": wide_slit,
    "cosmic rays": cosmic_rays,
    "tailing pair": tailing_pair,
    "after the solvent": after_solvent,
    "dips on fringes": on_fringes,
    "white led": white_led,
    "multiplets": multiplets,
    "trailed stars": trailed_stars,
    "undersampled stars": undersampled_stars,
    "atomic lattice": atomic_lattice,
    "jpeg spot": jpeg_spot,
}


def judge(found, truths):
    """The faults of one frame, and the number of true peaks that are ok."""
    places = np.transpose(
        [found.x, found.y][: len(truths[0].place)] if len(truths[0].place) == 2 else [found.x]
    )
    ok, free, faults, good = found.status == "ok", np.ones(len(found), bool), set(), 0
    for truth in truths:
        distance = np.where(free, np.linalg.norm(places - truth.place, axis=1), np.inf)
        if not np.any(distance <= 0.35 * truth.fwhm):
            faults.add("missed")
            continue
        row = np.nanargmin(distance)
        free[row] = False
        if not ok[row]:
            continue
        good += 1
        if truth.symmetric and abs(found.x[row] - truth.place[0]) > max(
            4 * found.x_error[row], truth.fwhm / 100
        ):
            faults.add("position")
        if truth.area and abs(abs(found.area[row]) - truth.area) > max(
            4 * found.area_error[row], 0.03 * truth.area
        ):
            faults.add("area")
    return faults | ({"extra ok row"} if np.any(free & ok) else set()), good


@pytest.mark.parametrize("name", KINDS)
def test_the_list_is_right(name):
    tries = [KINDS[name](np.random.default_rng(seed)) for seed in range(10)]
    faults, good = zip(*(judge(*each) for each in tries), strict=True)
    assert np.mean([not each for each in faults]) >= 0.9, faults
    assert sum(good) >= 0.8 * sum(len(truths) for _, truths in tries)
