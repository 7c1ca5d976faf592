"""Real measurements: reading files, finding peaks and locating them."""
