"""Writes the manual into a folder, as a site that opens from disk."""

import sys
from pathlib import Path

from peakcore.manual import site

for name in site.names():
    file = Path(sys.argv[1], name)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(site.content(name))
