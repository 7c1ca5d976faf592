"""From repeats of one line to the best estimator for it."""
