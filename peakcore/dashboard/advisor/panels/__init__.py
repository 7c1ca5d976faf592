"""The panels of the advisor."""
