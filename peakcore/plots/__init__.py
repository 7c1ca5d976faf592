"""Plotly figures that need no Dash, for the library, the command and the pages alike."""
