"""Tune on the first frames of a series, and then follow the line one frame at a time."""

from peakcore import example_path, read, tune

series = read(example_path("repeats"))
tuned = tune(series.values[:50], series.x, near=520.7)
print(tuned.sentence)


def camera():
    """Stands in for your instrument. Its last two frames go wrong."""
    yield from series.values[50:58]
    yield series.values[58].clip(max=3000)  # the detector saturates
    yield series.values[59].clip(max=110)  # the lamp goes out


for frame in camera():
    found = tuned.locate(frame)
    if found.status == "ok":
        print(f"{found.x:.3f} ± {found.x_error:.3f} nm")
    else:
        print(f"Skipped a frame: {found.status}")
