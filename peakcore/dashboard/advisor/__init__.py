"""The Advisor page: a method and a window from data-sheet numbers."""
