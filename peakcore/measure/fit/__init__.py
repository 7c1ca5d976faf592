"""Fitting a group of lines and their background, with the model chosen from the data."""
