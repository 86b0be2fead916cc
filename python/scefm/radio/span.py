"""How long a front end's stream lasts."""

_ENDLESS = 2**40


class Span:
    """Counts the frames that a front end passes, and ends its stream after `frames` of them.

    Args:
        counts_lost: Whether lost frames count too, from the first that could be whole.
    """

    def __init__(self, frame_samples: int, frames: int | None, counts_lost: bool) -> None:
        self._frame_samples, self._counts_lost = frame_samples, counts_lost
        self._frames = _ENDLESS if frames is None else frames
        self._next = self._whole = 0  # The first frame that may still be whole, and those before.
        self._end = _ENDLESS
        self.has_begun = self.is_over = False

    @property
    def lost_frames(self) -> int:
        return min(self._next, self._end) - self._whole

    def close(self) -> None:
        self.is_over = True

    def resume_at(self, position: int) -> None:
        """After a gap, or at the start."""
        self._next = max(self._next, -(-position // self._frame_samples))
        if not (self._counts_lost and self.has_begun):
            self._end = self._next + self._frames - self._whole
        self.has_begun = True
        self.is_over |= self._next >= self._end

    def samples_left(self, position: int) -> int:
        return self._end * self._frame_samples - position

    def pass_to(self, position: int) -> None:
        frames = max(0, position // self._frame_samples - self._next)
        self._next, self._whole = self._next + frames, self._whole + frames
        self.is_over |= self._next >= self._end
