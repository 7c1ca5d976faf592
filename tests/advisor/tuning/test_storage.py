import copy
import json
from pathlib import Path

import numpy as np
import pytest

from peakcore import load_tuning, to_code

# Written by the first release that could save. These files must never change.
STORED = Path(__file__).parent / "version-1"
ANSWERS = {
    name: answer
    for file in ("answers.json", "more-answers.json")
    for name, answer in json.loads((STORED / file).read_text()).items()
}


def test_a_tuning_comes_back_whole(skewed, tmp_path):
    made, tuned = skewed
    tuned.save(tmp_path / "line.json")
    loaded, frames = load_tuning(tmp_path / "line.json"), made.frames(made.places(20, 1))
    assert np.array_equal(loaded.locate(frames).x, tuned.locate(frames).x)
    assert (repr(loaded), loaded.setup, to_code(loaded)) == (
        repr(tuned),
        tuned.setup,
        to_code(tuned),
    )
    assert loaded.to_json() == tuned.to_json()
    assert [path.name for path in tmp_path.iterdir()] == ["line.json"]


@pytest.mark.parametrize("name", ANSWERS)
def test_version_1_gives_the_answers_that_it_gave(name):
    tuned, then = load_tuning(STORED / f"{name}.json"), ANSWERS[name]
    found = tuned.locate(then["frames"])
    assert (repr(tuned.method), tuned.samples, found.status.tolist()) == (
        then["method"],
        then["samples"],
        then["status"],
    )
    assert found.x == pytest.approx(then["x"], abs=0.01 * tuned.error)
    assert found.x_error == pytest.approx(then["x_error"], rel=1e-3)
    assert found.y is None if then["y"] is None else found.y == pytest.approx(then["y"], abs=1e-4)


def test_each_field_is_checked(tmp_path):
    whole, path = json.loads((STORED / "trace.json").read_text()), tmp_path / "damaged.json"
    fields = [
        (name, key)
        for name, section in whole.items()
        if isinstance(section, dict)
        for key in section
    ]
    assert len(fields) > 40
    for name, key in fields:
        for value in ("gone", {"a": 1}, [[1], 2], float("nan")):
            damaged = copy.deepcopy(whole)
            damaged[name][key] = value
            if value == "gone":
                del damaged[name][key]
            path.write_text(json.dumps(damaged))
            with pytest.raises(ValueError, match=rf"damaged\.json is damaged: {name}\.{key}"):
                load_tuning(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1]", "not a tuning"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer.*Upgrade"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "damaged: version"),
        (lambda text: text.replace('"search_last": [', '"search_last": [99'), "fit the frame"),
        (lambda text: text.replace('"variance": ', '"variance": -'), "above zero"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_error(tmp_path, change, message):
    (tmp_path / "line.json").write_text(change((STORED / "trace.json").read_text()))
    with pytest.raises(ValueError, match=message):
        load_tuning(tmp_path / "line.json")


def test_a_path_that_is_not_there(skewed, tmp_path):
    with pytest.raises(ValueError, match="Cannot read"):
        load_tuning(tmp_path / "none.json")
    with pytest.raises(ValueError, match="Cannot write"):
        skewed[1].save(tmp_path / "none" / "line.json")
