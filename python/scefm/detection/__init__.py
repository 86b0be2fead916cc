"""From samples to reports. Start at `receiver.py`."""
