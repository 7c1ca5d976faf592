"""Argument checks, compiling, threads and number formatting: what every other folder uses."""
