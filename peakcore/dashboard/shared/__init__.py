"""What every page is built from: settings, controls, cards, and the way that it follows them."""
