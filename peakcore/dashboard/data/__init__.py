"""What the panels of the Data page draw from: its settings, the files and their peaks."""
