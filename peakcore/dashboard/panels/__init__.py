"""The panels, one a file: each holds its layout and its callback."""
