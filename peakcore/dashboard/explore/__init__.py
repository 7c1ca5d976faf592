"""The Explore page: theory against Monte Carlo, as sliders move."""
