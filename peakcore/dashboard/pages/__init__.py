"""The pages, one a file: each places its panels and its controls."""
