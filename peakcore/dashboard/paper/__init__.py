"""The Paper page: the six figures, and how the conclusions fare."""
