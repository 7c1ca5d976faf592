"""Find the numbers in text and in sheets, and choose among their columns."""
