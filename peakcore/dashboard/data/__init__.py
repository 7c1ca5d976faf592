"""The Data page: peaks in the visitor's own files."""
