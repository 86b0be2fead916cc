"""One colour for each thing, in every figure and window. All are safe for colour-blind eyes."""

WAVEFORM_COLOURS = {"scefm": "#0072B2", "lfm": "#D55E00", "hfm": "#009E73"}
TARGET_COLOUR = "#000000"
GHOST_COLOUR = "#B5338A"
THRESHOLD_COLOUR = "#666666"
