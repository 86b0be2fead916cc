"""One colour for each thing, in every figure and window. All are safe for colour-blind eyes."""

WAVEFORM_COLOURS = {
    "scefm": "#0072B2",
    "lfm": "#D55E00",
    "hfm": "#009E73",
    "own": "#E69F00",
    "law": "#E69F00",
}
TARGET_COLOUR = "#000000"
GHOST_COLOUR = "#B5338A"
THRESHOLD_COLOUR = "#666666"
_TRACK_COLOURS = ("#D55E00", "#56B4E9", "#CC79A7", "#009E73", "#E69F00", "#0072B2")


def track_colour(track_id: int) -> str:
    return _TRACK_COLOURS[(track_id - 1) % len(_TRACK_COLOURS)]
