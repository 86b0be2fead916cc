"""From a stream to CPIs: framing, sync tags, and timing and frequency recovery."""
