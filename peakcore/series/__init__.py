"""What several frames or several lines add up to: tracks, and a calibrated axis."""
