"""From reports to tracks. `Tracker.step` in `tracker.py` is a frame's whole way."""
