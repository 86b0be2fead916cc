"""A recording through the receiver: what `scefm range`, `scefm.read` and `scefm.detect` share."""
