"""What the panels of the advisor draw from: its settings, and the advice."""
