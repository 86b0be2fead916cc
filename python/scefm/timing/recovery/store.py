"""The part of a stream that is still needed, whatever pieces it came in."""

import numpy as np

from ...arrays import Array

# More pieces than this are joined, so that tiny ones cannot make each call slow.
_MOST_PIECES = 64


class SampleStore:
    """Samples are counted from the stream's start. The newest piece is only borrowed."""

    def __init__(self, most_padding: int = 0) -> None:
        self.end, self._most_padding = 0, most_padding
        self._pieces: list[tuple[int, Array]] = []
        self._borrowed = False

    def borrow(self, samples: Array) -> None:
        if len(samples):
            self._pieces.append((self.end, samples))
            self.end += len(samples)
            self._borrowed = True

    @property
    def newest(self) -> int:
        """Where the newest piece begins. What is read from there on is not copied."""
        return self._pieces[-1][0]

    def keep_from(self, first: int) -> None:
        """Forget what lies before `first`, and copy what is left of the borrowed piece."""
        pieces = self._pieces
        while len(pieces) > 1 and pieces[1][0] <= first:
            del pieces[0]
        if self._borrowed:
            start, samples = pieces[-1]
            skipped = min(max(first - start, 0), len(samples) - 1)
            pieces[-1] = start + skipped, samples[skipped:].copy()
            self._borrowed = False
        if len(pieces) > _MOST_PIECES:
            newer = pieces[_MOST_PIECES // 2 :]
            pieces[_MOST_PIECES // 2 :] = [(newer[0][0], np.concatenate([p for _, p in newer]))]

    def read(self, first: int, stop: int) -> Array:
        """A view where one piece holds it all.

        Beyond the stream's ends its end samples repeat; the last, `most_padding` times at most.
        """
        assert self._pieces[0][0] <= max(first, 0), "these samples have been forgotten"
        parts = [
            samples[max(first - start, 0) : stop - start]
            for start, samples in self._pieces
            if start < stop and start + len(samples) > first
        ]
        if first < 0:
            parts.insert(0, np.repeat(parts[0][:1], -first))
        if stop > self.end:
            parts.append(np.full(min(stop - self.end, self._most_padding), parts[-1][-1]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
