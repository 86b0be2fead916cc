"""Measures what a radio does to its pulse, on the direct path or through a loopback."""
