"""What the panels of Explore draw from: its settings, theory and simulation."""
