"""The dashboard: the only place that imports dash or plotly."""
