"""Compare the methods on a line that has a neighbour, by theory and by simulation."""

from peakcore import (
    Centroid,
    Corrected,
    Fit,
    Matched,
    Quadratic,
    Setup,
    Thresholded,
    predict,
    recommend,
    simulate,
)

# Lengths are in nm. The neighbour is a third as high as the line, and five widths away.
setup = Setup(width=0.25, step=0.1, snr=100, neighbour=0.33, separation=5)

print(f"{'method':<18}{'samples':>8}{'theory':>10}{'simulation':>12}")
for method in [Centroid(1), Centroid(2), Thresholded(), Quadratic(), Corrected(), Matched(), Fit()]:
    # Each method gets its own best window. That advice assumes that the peak's centre is unknown,
    # and `best.setup` says so to `predict` and `simulate`.
    best = recommend(setup, methods=[method])
    theory = predict(best.setup, method, best.k)
    trials = simulate(best.setup, method, best.k, trials=5000)
    print(f"{method.label:<18}{best.samples:>8}{theory.rmse:>10.5f}{trials.rmse:>12.5f}")

print()
print(recommend(setup, methods="all"))
