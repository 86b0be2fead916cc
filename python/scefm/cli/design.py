"""scefm design"""

import json
from pathlib import Path
from typing import Any

from ..analysis.pulse_design import PulseQuality, design, lowest_eta, rivals, trade_off
from ..detection.model.ambiguity import folding_speed_m_s, speed_cell_m_s
from ..errors import ScefmError
from ..recording.files import default_path
from ..units import METRES_PER_SECOND_OF_DELAY, format_quantity
from ..waveform.modulus_search import DEFAULT_WIDENING, LobeLimits
from ..waveform.radar import Radar
from . import flags
from .running import progress_bar

_USUAL_PULSES = 32


def add_arguments(parser: flags.Parser) -> None:
    summary = "how many per cent wider than LFM's the main lobe may be (2)"
    flags.quantity(
        parser, "--max-widening", "widening", "%", summary, default=100 * DEFAULT_WIDENING
    )
    summary = "the highest sidelobe allowed at 1.2–10 cells, such as -12"
    flags.quantity(parser, "--max-sidelobe", "max_sidelobe_db", "dB", summary)
    summary = "find the lowest eta at which ghosts are at this level or under, such as -20"
    flags.quantity(parser, "--ghost-level", "ghost_db", "dB", summary)
    summary = (
        "the radio frequency of the samples' 0 Hz, for speeds (the band is on the air unshifted)"
    )
    flags.quantity(parser, "--frequency", "frequency_hz", "Hz", summary)
    summary = f"pulses in a frame, for the speed cell ({_USUAL_PULSES})"
    parser.add_argument("--pulses", type=flags.count, metavar="P", help=summary)
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    summary = "the trade-off's picture (scefm-design.png; none with --json)"
    parser.add_argument("--plot", type=Path, metavar="FILE", help=summary)
    flags.add_force(parser)
    flags.add_radar(parser, "shift", "real-adc")


def _figures(quality: PulseQuality) -> dict[str, Any]:
    radar = quality.radar
    return {
        "waveform": radar.waveform,
        "modulus": radar.modulus if radar.waveform == "scefm" else None,
        "ghost_db": round(quality.ghost_db, 3),
        "sidelobe_db": round(quality.sidelobe_db, 3),
        "width_cells": round(quality.width_cells, 5),
        "ghost_offsets_m": [float(f"{offset_m:.5g}") for offset_m in quality.ghost_offsets_m],
    }


def _speeds(radar: Radar, options: flags.Options) -> dict[str, Any]:
    """Empty for a band round 0 Hz, unless speeds were asked about."""
    pulses = _USUAL_PULSES if options.pulses is None else options.pulses
    if options.frequency_hz is None and options.pulses is None and radar.f_low_hz < 0:
        return {}
    return {
        "pulses": pulses,
        "speed_cell_m_s": speed_cell_m_s(radar, pulses, options.frequency_hz),
        "folding_speed_m_s": folding_speed_m_s(radar, options.frequency_hz),
    }


def _print_table(best: PulseQuality, others: list[PulseQuality], speeds: dict[str, Any]) -> None:
    radar = best.radar
    print(
        f"Use --modulus {radar.modulus} at --eta {radar.eta:.15g} "
        f"({format_quantity(radar.sample_rate_hz, 'S/s', 6)}).\n"
        f"A cell is {radar.cell_m:.4g} m. Echoes are whole up to {radar.max_range_m:.5g} m, and "
        f"unambiguous up to {radar.pri_s * METRES_PER_SECOND_OF_DELAY:.5g} m."
    )
    if speeds:
        print(
            f"With --pulses {speeds['pulses']} a speed cell is {speeds['speed_cell_m_s']:.5g} m/s. "
            f"Speeds fold at ±{speeds['folding_speed_m_s']:.5g} m/s."
        )
    print()
    print(f"{'pulse':24} ghost_db  sidelobe_db  width_cells  ghosts, from the target")
    for q in (best, *others):
        offsets = ", ".join(f"±{offset_m:.4g} m" for offset_m in q.ghost_offsets_m)
        print(
            f"{q.radar.label:24}{q.ghost_db:9.1f}{q.sidelobe_db:13.1f}{q.width_cells:13.3f}",
            f" {offsets}",
        )


def run(options: flags.Options) -> None:
    if options.modulus == "auto":
        options.modulus = None
    if options.ghost_db is not None and options.eta is not None:
        raise ScefmError("--ghost-level chooses eta; leave out --eta")
    path = options.plot
    if path is None and not options.json:
        path = default_path("scefm-design", ".png", options.force)
    if path is not None:
        from ..plots.figure import check_picture_path, save  # Matplotlib is slow to import.
        from ..plots.trade_off import trade_off_figure

        check_picture_path(path, options.force)
    radar, limits = flags.radar(options), (options.widening / 100, options.max_sidelobe_db)
    speeds = _speeds(radar, options)
    if options.ghost_db is None:
        best = design(radar, *limits)
    else:
        with progress_bar(None, "rates tried") as show:
            best = lowest_eta(radar, options.ghost_db, *limits, on_step=show)
    others = rivals(radar, best)
    if options.json:
        summary = _figures(best) | {
            "eta": best.radar.eta,
            "sample_rate_hz": best.radar.sample_rate_hz,
            "cell_m": radar.cell_m,
            "max_range_m": radar.max_range_m,
            "unambiguous_range_m": radar.pri_s * METRES_PER_SECOND_OF_DELAY,
            **speeds,
            "compared": [_figures(other) for other in others],
        }
        print(json.dumps(summary))
    else:
        _print_table(best, others, speeds)
    if path is not None:
        lobe_limits = LobeLimits.against_lfm(radar.sweep, *limits)
        save(
            trade_off_figure(trade_off(best.radar), best, others, lobe_limits), path, options.force
        )
        if not options.json:
            print(f"\nThe trade-off is drawn in {path}")
