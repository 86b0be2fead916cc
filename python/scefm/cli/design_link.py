"""The link budget's part of `scefm design`."""

from typing import Any

from ..analysis.link import LinkBudget, link_budget
from ..detection.settings import DetectorSettings
from ..errors import ScefmError
from ..options import options_of
from ..units import format_quantity
from ..waveform.radar import Radar
from . import flags, link_flags

_DETECTOR_OPTIONS = ("pfa", "doppler", "max_speed_m_s")


def add_arguments(parser: flags.Parser) -> None:
    group = parser.add_argument_group(
        "link budget", "Any of the first four asks how far a steady target is found."
    )
    link_flags.add_arguments(group)
    group.add_argument(
        "--rcs",
        dest="rcs_m2",
        type=flags.argument_type(link_flags.rcs_m2),
        metavar="M2",
        help="the target's radar cross-section (1); a car has about 10, and -20dBsm works",
    )
    flags.add(group, *(options_of(DetectorSettings)[name] for name in _DETECTOR_OPTIONS))


def is_asked(options: flags.Options) -> bool:
    return bool(link_flags.given(options)) or options.rcs_m2 is not None


def budget(options: flags.Options, radar: Radar, pulses: int) -> LinkBudget | None:
    """None unless one was asked for."""
    detector = {k: v for k in _DETECTOR_OPTIONS if (v := getattr(options, k)) is not None}
    if not is_asked(options):
        if detector:
            raise ScefmError(
                "--pfa, --doppler and --max-speed are for the link budget; add --rcs or --power"
            )
        return None
    rcs_m2 = 1.0 if options.rcs_m2 is None else options.rcs_m2
    link = link_flags.link(options, options.frequency_hz)
    return link_budget(radar, link, rcs_m2, pulses, **detector)


def figures(budget: LinkBudget) -> dict[str, Any]:
    return {
        "pulses": budget.pulses,
        "detection_range_m": budget.detection_range_m,
        "beyond_span": budget.is_beyond_span,
        "threshold_db": round(budget.threshold_db, 3),
        "needed_snr_db": round(budget.needed_snr_db, 3),
        "band_middle_hz": budget.link.middle_hz(budget.radar),
    }


def assumptions(budget: LinkBudget) -> str:
    link = budget.link
    middle = format_quantity(link.middle_hz(budget.radar), "Hz", 5)
    if link.frequency_hz is None:
        middle += ",\nsince no --frequency was given"
    elif abs(budget.radar.centre_hz) > 1e-9 * budget.radar.bandwidth_hz:
        middle += f",\nand the samples' 0 Hz at {format_quantity(link.frequency_hz, 'Hz', 5)}"
    return (
        f"A steady target of {budget.rcs_m2:.4g} m², with {link.power_dbm:g} dBm and antennas of "
        f"{link.antenna_gain_dbi:g} dBi.\nThe noise figure is {link.noise_figure_db:g} dB. "
        f"The band's middle is at {middle}."
    )


def in_words(budget: LinkBudget) -> str:
    frame = "one pulse" if budget.pulses == 1 else f"{budget.pulses} pulses"
    if budget.pulses > 1:
        frame += " with Doppler" if budget.settings.doppler else " summed"
    lines = [
        assumptions(budget),
        f"For {frame} at --pfa {budget.settings.pfa:g} the threshold is "
        f"{budget.threshold_db:.1f} dB, and the target needs {budget.needed_snr_db:.1f} dB.",
        f"Against noise alone, in free space, it is found 9 times in 10 at "
        f"{budget.detection_range_m:.5g} m.",
    ]
    if budget.is_beyond_span:
        lines.append(
            f"That is beyond the span: nothing is reported past {budget.radar.max_range_m:.5g} m. "
            "Lengthen the PRI (--pri) to see so far."
        )
    return "\n".join(lines)
