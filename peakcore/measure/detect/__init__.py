"""Finding candidate peaks of any width, on any smooth background."""
