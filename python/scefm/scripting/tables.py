"""Reports as columns."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..detection.reports import LISTS, Frame, columns_of
from ..errors import ScefmError, one_of


def as_frames(frames: Iterable[Frame | dict] | Frame) -> list[Frame]:
    try:
        listed = [frames] if isinstance(frames, Frame | dict) else frames
        return [each if isinstance(each, Frame) else Frame.from_dict(each) for each in listed]
    except (KeyError, TypeError, AttributeError):
        raise ScefmError(
            f"give the frames of scefm.detect, or the dicts of --json, not {frames!r:.40}"
        ) from None


def table(frames: Iterable[Frame | dict] | Frame, of: str = "targets") -> dict[str, Array]:
    """A dict of columns with a row for each target, which `pandas.DataFrame` takes.

    Each row has its frame's `frame` and `time_s`, the target's own fields, and the frame's `status`
    and `noise_db`. A frame with no target has no row.

    Args:
        frames: `Frame`s, or the dicts of `scefm range --json` or of messages.
        of: "targets", "tracks" or "ghosts".
    """
    one_of("the list", of, LISTS)
    frames = as_frames(frames)
    if any(getattr(frame, of) is None for frame in frames):
        advice = "pass them through a Tracker" if of == "tracks" else "give list_ghosts=True"
        raise ScefmError(f"these frames have no {of}; {advice}")
    rows = [(frame, item) for frame in frames for item in getattr(frame, of)]
    records = {type(item) for _, item in rows} or {LISTS[of][0]}
    if len(records) > 1:
        raise ScefmError(f"{of} with and without speeds or angles cannot share a table")

    def of_frames(name: str, dtype: type) -> dict[str, Array]:
        return {name: np.array([getattr(frame, name) for frame, _ in rows], dtype)}

    own = {
        name: np.array([getattr(item, name) for _, item in rows]) for name in columns_of(*records)
    }
    before = of_frames("frame", int) | of_frames("time_s", float)
    return before | own | of_frames("status", str) | of_frames("noise_db", float)
