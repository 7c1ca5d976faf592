"""The advisor: a method and a window from data-sheet numbers."""
