"""The panels of the Paper page."""
