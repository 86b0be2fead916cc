"""SNR against range, and where a target is lost."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..analysis.link import LinkBudget
from .colours import TARGET_COLOUR, THRESHOLD_COLOUR, WAVEFORM_COLOURS
from .figure import new_figure

# The axis runs from this share of the range, 40 dB stronger, to this multiple of it.
_NEAREST, _FARTHEST = 0.1, 3.0


def link_figure(budget: LinkBudget, title: str) -> Figure:
    figure, axes = new_figure(1, 1, (8, 5), title)
    found_m, span_m = budget.detection_range_m, budget.radar.max_range_m
    range_m = np.geomspace(_NEAREST * min(found_m, span_m or found_m), _FARTHEST * found_m)
    snr_db, colour = budget.snr_db(range_m), WAVEFORM_COLOURS["scefm"]
    frame = "one pulse" if budget.pulses == 1 else f"a frame of {budget.pulses} pulses"
    axes.semilogx(range_m, snr_db, color=colour, lw=2, label=frame)
    if loss_db := budget.folding_loss_db:
        unfolded = f"if no noise folded in (+{loss_db:.1f} dB)"
        axes.plot(range_m, snr_db + loss_db, color=colour, ls=":", label=unfolded)
    threshold = f"threshold, {budget.threshold_db:.1f} dB"
    axes.axhline(budget.threshold_db, color=THRESHOLD_COLOUR, ls="--", lw=1, label=threshold)
    found = f"found 9 times in 10: {budget.needed_snr_db:.1f} dB, at {found_m:.5g} m"
    axes.plot(found_m, budget.needed_snr_db, "o", color=TARGET_COLOUR, label=found)
    if span_m < range_m[-1]:
        beyond = f"beyond the span of {span_m:.5g} m: not reported"
        axes.axvspan(max(span_m, range_m[0]), range_m[-1], color="0.88", zorder=0, label=beyond)
    decades = np.log10(range_m[-1] / range_m[0])
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlim=range_m[[0, -1]], xlabel="Range (m)", ylabel="SNR after the matched filter (dB)")
    axes.legend(loc="upper right", fontsize="small")
    return figure
