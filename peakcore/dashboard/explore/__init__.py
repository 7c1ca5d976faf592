"""Explore: how each method's error depends on the window, the signal and the sampling."""
