"""From samples to reports. Start at `detector.py`."""
