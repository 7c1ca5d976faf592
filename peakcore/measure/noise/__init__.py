"""The noise of a frame: its variance at each level of light, and its power at each size."""
