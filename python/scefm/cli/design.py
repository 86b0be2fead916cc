"""scefm design"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis.folding import folding_loss_db, nyquist_rate_hz, price_in_words
from ..analysis.pulse_design import GHOST_LEVEL, PulseQuality, design, lowest_eta, rivals, trade_off
from ..detection.model.ambiguity import folding_speed_m_s, speed_cell_m_s
from ..detection.model.pulse import pulse_model
from ..detection.range_scale import RangeScale
from ..detection.settings import DetectorSettings
from ..errors import ScefmError, finite, log
from ..radio.presets import PRESETS
from ..recording.files import default_path
from ..units import format_quantity
from ..waveform.modulus_search import DEFAULT_WIDENING, MAX_SIDELOBE, LobeLimits
from ..waveform.radar import Radar
from . import design_link, flags, radio_pulse
from .running import progress_bar

_USUAL_PULSES = 32


def add_arguments(parser: flags.Parser) -> None:
    summary = "how many per cent wider than LFM's the main lobe may be (2)"
    flags.quantity(
        parser, "--max-widening", "widening", "%", summary, default=100 * DEFAULT_WIDENING
    )
    flags.add(parser, MAX_SIDELOBE, GHOST_LEVEL)
    summary = (
        "the radio frequency of the samples' 0 Hz, which with --preset or --rate is the band's "
        "middle (the band is on the air unshifted)"
    )
    flags.quantity(parser, "--frequency", "frequency_hz", "Hz", summary)
    summary = f"pulses in a frame ({_USUAL_PULSES}; 1 in a link budget without --doppler)"
    parser.add_argument("--pulses", type=flags.count, metavar="P", help=summary)
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    summary = "the trade-off's picture, or the link budget's (scefm-design.png; none with --json)"
    parser.add_argument("--plot", type=Path, metavar="FILE", help=summary)
    flags.add_force(parser)
    flags.add_radar(parser, "shift", "real-adc", defaults="the paper's, or the radio's")
    group = parser.add_argument_group("radio", "The radar that scefm usrp makes of these flags.")
    group.add_argument("--preset", choices=PRESETS, type=str.lower, help="the model")
    flags.quantity(group, "--rate", "rate_hz", "Hz", "the radio's sample rate (the preset's)")
    group.add_argument("--decimate", type=flags.count, metavar="N", help="keep 1 sample in N (4)")
    design_link.add_arguments(parser)


def _asked_radar(options: flags.Options) -> Radar:
    if options.preset is None and options.rate_hz is None:
        if options.decimate is not None:
            raise ScefmError("--decimate keeps some of a radio's samples; add --preset or --rate")
        return flags.radar(options)
    if options.shift_hz is not None or options.real_adc:
        raise ScefmError(
            "a radio gives I/Q samples round the band's middle; leave out --shift and --real-adc"
        )
    if options.frequency_hz is None and (options.pulses or design_link.is_asked(options)):
        raise ScefmError("speeds and a link budget need the band's middle on the air (--frequency)")
    return radio_pulse.radar(options, None, 0.0).centred()


def _frame_pulses(options: flags.Options) -> int:
    """For a link budget, where a sum has the receiver's default."""
    if options.pulses is not None:
        return int(options.pulses)
    return _USUAL_PULSES if options.doppler else 1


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
    is_round_zero = radar.f_low_hz < 0 or options.preset or options.rate_hz
    if options.frequency_hz is None and options.pulses is None and is_round_zero:
        return {}
    return {
        "pulses": pulses,
        "speed_cell_m_s": speed_cell_m_s(radar, pulses, options.frequency_hz),
        "folding_speed_m_s": folding_speed_m_s(radar, options.frequency_hz),
    }


def _print_table(best: PulseQuality, others: list[PulseQuality], speeds: dict[str, Any]) -> None:
    radar = best.radar
    whole = "wrap round the PRI" if radar.wraps else f"are whole up to {radar.max_range_m:.5g} m"
    print(
        f"Use --modulus {radar.modulus} at --eta {radar.eta:.15g} "
        f"({format_quantity(radar.sample_rate_hz, 'S/s', 6)}).\n{price_in_words(radar)}\n"
        f"A cell is {radar.cell_m:.4g} m. Echoes {whole}, and are "
        f"unambiguous up to {radar.range_of(radar.pri_s):.5g} m."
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
    if options.ghost_db is not None and (options.eta, options.decimate) != (None, None):
        raise ScefmError("--ghost-level chooses eta; leave out --eta and --decimate")
    path = options.plot
    if path is None and not options.json:
        path = default_path("scefm-design", ".png", options.force)
    if path is not None:
        from ..plots.figure import check_picture_path, save  # Matplotlib is slow to import.
        from ..plots.link import link_figure
        from ..plots.trade_off import trade_off_figure

        check_picture_path(path, options.force)
    radar, limits = (
        _asked_radar(options),
        (finite("--max-widening", options.widening, 0.0) / 100, options.max_sidelobe_db),
    )
    pulses = _frame_pulses(options)
    # A bad budget is refused before the search, which takes seconds.
    has_no_speeds = design_link.budget(options, radar, pulses) is not None and pulses == 1
    speeds = {} if has_no_speeds else _speeds(radar, options)
    if options.ghost_db is None:
        best = design(radar, *limits)
    else:
        with progress_bar(None, "rates tried") as show:
            best = lowest_eta(radar, options.ghost_db, *limits, on_step=show)
    # A pulse that the user names is the one that will be sent.
    sent = best.radar if options.waveform is None and options.modulus is None else radar
    sent = replace(sent, eta=best.radar.eta, tx_rate_hz=radar.tx_rate_hz)
    best = replace(best, radar=replace(best.radar, tx_rate_hz=radar.tx_rate_hz))
    budget = design_link.budget(options, sent, pulses)
    for doubt in RangeScale(sent, pulse_model(sent), DetectorSettings(), 0.0).doubts():
        log.warning("%s", doubt)
    others = rivals(radar, best)
    if options.json:
        summary = _figures(best) | {
            "eta": best.radar.eta,
            "sample_rate_hz": best.radar.sample_rate_hz,
            "cell_m": radar.cell_m,
            "max_range_m": radar.max_range_m,
            "unambiguous_range_m": radar.range_of(radar.pri_s),
            "nyquist_rate_hz": nyquist_rate_hz(radar),
            "folding_loss_db": round(folding_loss_db(sent), 3),
            **speeds,
            **(design_link.figures(budget) if budget else {}),
            "compared": [_figures(other) for other in others],
        }
        print(json.dumps(summary))
    else:
        _print_table(best, others, speeds)
        if budget:
            print(f"\n{design_link.in_words(budget)}")
    if path is None:
        return
    if budget:
        figure = link_figure(budget, design_link.assumptions(budget))
    else:
        lobe_limits = LobeLimits.against_lfm(radar.sweep, *limits)
        figure = trade_off_figure(trade_off(best.radar), best, others, lobe_limits)
    save(figure, path, options.force)
    if not options.json:
        print(f"\nThe {'link budget' if budget else 'trade-off'} is drawn in {path}")
