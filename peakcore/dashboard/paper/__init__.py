"""What the panels of the Paper page draw from: the figures of the study."""
