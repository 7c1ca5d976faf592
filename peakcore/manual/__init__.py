"""The manual. Its Markdown ships with the package, and the dashboard serves it as Help."""

from pathlib import Path

_INSTALLED = Path(__file__).parent / "files"
# Holds docs/ and assets/. A wheel has them inside the package, with the layout of a checkout.
ROOT = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[2]
