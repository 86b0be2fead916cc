"""From samples to reports, without GNU Radio. Start at `pipeline.py`; each block wraps one part."""
