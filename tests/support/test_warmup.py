import subprocess
import sys

# In an empty cache, any kernel that the warm-up has not loaded calls the stand-in.
USE = """
import numpy as np
from peakcore import *
from peakcore.support import kernel_cache
from peakcore.support.compiled import stand_in
from peakcore.support.threads import limit_threads
from peakcore.warmup import warm_up

warm_up()
kernel_cache.cache_root = lambda: None
stand_in.set(lambda function, *_: exit(f"The warm-up misses {function.__name__}."))
rng, x = np.random.default_rng(1), np.arange(60.0)
line = np.exp(-((x - 30.4) ** 2) / 12)
with limit_threads(1):
    assert len(find_peaks(rng.poisson(20 + 900 * line), 500 + x / 10)) == 1
    assert len(find_spots(rng.poisson(20 + 900 * np.outer(line, line)))) == 1
    frames = rng.poisson(20 + 900 * line, (30, 60))
    tune(frames).locate(frames[0])
    locate(frames, method=Quadratic())
    for setup in (Setup("airy", step=0.5, fill=1), Setup(dims=2, step=0.7, correlation=0.5)):
        recommend(setup, max_k=3, methods="all")
"""


def test_no_call_of_the_library_needs_a_kernel_that_the_warm_up_misses():
    done = subprocess.run([sys.executable, "-c", USE], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
