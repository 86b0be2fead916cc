"""What the modulus trades: ghosts against sidelobes and width."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..analysis.pulse_design import PulseQuality
from ..waveform.modulus_search import LobeLimits
from .colours import TARGET_COLOUR, WAVEFORM_COLOURS
from .figure import new_figure

_PANELS = {
    "ghost_db": "Worst response\nbeyond 10 cells (dB)",
    "sidelobe_db": "Worst sidelobe\nat 1.2–10 cells (dB)",
    "width_cells": "Main lobe's\n−3 dB width (cells)",
}
_TICKS = (0.0, 0.75, 0.9, 0.98, 0.999, 0.9999, 0.99999)


def trade_off_figure(
    curves: dict[str, list[float]],
    best: PulseQuality,
    others: Sequence[PulseQuality],
    limits: LobeLimits,
) -> Figure:
    figure, panels = new_figure(
        3, 1, (8, 8), f"SC-EFM against its modulus, at η = {best.radar.eta:.4g}", sharex=True
    )
    depth = -np.log1p(-np.array(curves["modulus"]))
    best_depth = -np.log1p(-float(best.radar.modulus))
    shown = depth <= max(12, best_depth + 1)
    barred = (np.array(curves["width_cells"]) > limits.max_width_cells) | (
        np.array(curves["sidelobe_db"]) > limits.max_sidelobe_db
    )
    for axes, (key, label) in zip(panels, _PANELS.items(), strict=True):
        axes.plot(
            depth[shown],
            np.array(curves[key])[shown],
            color=WAVEFORM_COLOURS["scefm"],
            label="SC-EFM",
        )
        for other in others:
            if other.radar.waveform != "scefm":
                colour = WAVEFORM_COLOURS[other.radar.waveform]
                style = "-." if other.radar.pulse_digest else "--"
                axes.axhline(getattr(other, key), color=colour, ls=style, label=other.radar.label)
        chosen = f"chosen: m = {best.radar.modulus}"
        axes.plot(best_depth, getattr(best, key), "o", color=TARGET_COLOUR, label=chosen)
        axes.set_ylim(axes.get_ylim())
        axes.fill_between(
            depth,
            0,
            1,
            where=barred,
            transform=axes.get_xaxis_transform(),
            color="0.88",
            zorder=0,
            label="outside the limits",
        )
        axes.set_ylabel(label)
    panels[0].legend(
        ncol=3 if len(others) > 3 else 5,
        fontsize="small",
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
    )
    panels[-1].set_xticks(-np.log1p(-np.array(_TICKS)), [f"{tick:g}" for tick in _TICKS])
    panels[-1].set(xlim=(0, depth[shown].max()), xlabel="Modulus m (spaced by −ln(1 − m))")
    return figure
