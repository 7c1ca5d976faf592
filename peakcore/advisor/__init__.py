"""Which method and window to use on an instrument."""
