"""Find the spots in a long stack of images on a Dask cluster.

On one machine you do not need Dask, since peakcore uses every core by itself. To use several,
install peakcore on each, give `Client` the address of your scheduler in place of this local
cluster, and keep the files where every worker can read them.
"""

import tempfile
from pathlib import Path

import numpy as np
from dask.distributed import Client, LocalCluster

from peakcore import example_path, find_spots, read

FRAMES, FRAMES_A_TASK = 40, 10


def measure(path, start):
    """Runs on a worker, which reads only its own frames and sends back only their table."""
    frames = np.load(path, mmap_mode="r")[start : start + FRAMES_A_TASK]
    table = find_spots(frames).to_dict()
    return table | {"frame": table["frame"] + start}


def local_cluster():
    """Two workers that only this machine can reach, with no dashboard."""
    return LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        env={"NUMBA_NUM_THREADS": "1"},  # Dask shares out the cores, so peakcore should not
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # else it still takes port 8787
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        # A stand-in for your recording: the example image, with fresh noise in each frame.
        path, image = Path(folder, "stack.npy"), read(example_path("spots.png")).values
        noise = np.random.default_rng(0).normal(0, 10, (FRAMES, *image.shape))
        np.save(path, np.rint(image + noise).astype(np.uint16))

        with local_cluster() as cluster, Client(cluster) as client:
            starts = range(0, FRAMES, FRAMES_A_TASK)
            tables = client.gather([client.submit(measure, path, start) for start in starts])

    spots = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    counts = np.bincount(spots["frame"])
    print(f"A typical one of the {len(counts)} frames has {np.median(counts):.0f} spots.")
    print(f"One is at x = {spots['x'][0]:.1f}, y = {spots['y'][0]:.1f}.")


if __name__ == "__main__":  # the workers import this file, and must not start clusters too
    main()
