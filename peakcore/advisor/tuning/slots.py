"""Where each number lies in the arrays that the kernel takes and returns.

All that it is told comes in a few flat arrays, since each argument adds to the cost of a call.
"""

# The settings. Those of the first line are pairs, with y after x.
SPACING, WIDTH, POSITION, SLOPE, LINK, BOX, FIRST, LAST, REACH, HALF, MARGIN = range(0, 22, 2)
OFFSET, RESPONSE, BAR = range(22, 28, 2)
SIGN, HEIGHT, VARIANCE, GAIN, FLOOR, SMOOTHED, CEILING, LEAST, MOST_MISFIT, POWER = range(28, 38)
SETTINGS = 38
# In place of a centroid's power: the matched filter, or only the fit that checks the frame.
MATCHED, CHECK_ONLY = 0.0, -1.0

# A row of results. It ends with the level, then the height, x and y of each part.
X, Y, X_ERROR, Y_ERROR, FLAGS, COLUMN, ROW, MISFIT, WORST, FLANKS, LEVEL, PARTS = range(12)
