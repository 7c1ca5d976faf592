"""`python -m peakcore`."""

from peakcore.cli import main

main()
