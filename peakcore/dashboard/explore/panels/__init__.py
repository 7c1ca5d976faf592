"""The panels of Explore."""
