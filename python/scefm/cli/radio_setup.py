"""From the radio's flags to a front end, for `usrp` and `calibrate`."""

import argparse
from typing import Any

from .. import limits
from ..errors import ScefmError, positive
from ..radio.faults import Faults
from ..radio.front_end import DEFAULT_AMPLITUDE, DEFAULT_LEAD_S, usrp_radar
from ..radio.presets import DEFAULT_DECIMATION, PRESETS, preset_named
from ..radio.simulated import SimulatedRadio
from ..recording.calibration import Calibration
from ..simulation.scene import Target
from ..waveform.radar import Radar, samples_in_pri
from . import flags
from .receiver_setup import checked_decimation

_DEFAULT_PRESET = "b210"
# Each name's field, and the value that it has when none is given.
_FAULTS: dict[str, tuple[str, float | bool]] = {
    "coerced-rate": ("rate_error", 0.024),
    "delay": ("delay_samples", 47.3),
    "overflow": ("overflows_per_s", 5.0),
    "underflow": ("underflows_per_s", 5.0),
    "late-start": ("late_start", True),
    "silence": ("silence", True),
    "missing": ("missing", True),
    "leakage": ("leakage_snr_db", 60.0),
    "dc-offset": ("dc_offset", 10.0),
    "ripple": ("ripple_db", 1.0),
    "phase-ripple": ("phase_ripple_rad", 0.1),
    "clipping": ("clipping_db", 3.0),
}


def _fault(text: str) -> tuple[str, float | bool]:
    name, _, value = text.partition("=")
    if name not in _FAULTS or (value and isinstance(_FAULTS[name][1], bool)):
        raise argparse.ArgumentTypeError(f"{text!r:.40} is none of {', '.join(_FAULTS)}")
    return _FAULTS[name][0], flags.number()(value) if value else _FAULTS[name][1]


def add_arguments(parser: flags.Parser) -> None:
    group = parser.add_argument_group("radio")
    flags.quantity(
        group, "--frequency", "frequency_hz", "Hz", "the band's centre; you must give it"
    )
    group.add_argument(
        "--preset", choices=PRESETS, type=str.lower, help="the model (the B210's pulse)"
    )
    group.add_argument(
        "--args", default="", help="UHD's device arguments, such as addr=… or serial=…"
    )
    flags.quantity(group, "--rate", "rate_hz", "Hz", "the radio's sample rate (the preset's)")
    flags.quantity(group, "--tx-gain", "tx_gain_db", "dB", "(0)", default=0.0)
    flags.quantity(group, "--rx-gain", "rx_gain_db", "dB", "(0)", default=0.0)
    summary = f"of the DAC's full scale ({DEFAULT_AMPLITUDE})"
    flags.quantity(group, "--amplitude", "amplitude", "", summary, default=DEFAULT_AMPLITUDE)
    group.add_argument("--tx-antenna", default="TX/RX", metavar="PORT", help="(TX/RX)")
    group.add_argument("--rx-antenna", default="RX2", metavar="PORT", help="(RX2)")
    summary = f"how far ahead the start is set ({DEFAULT_LEAD_S})"
    flags.quantity(group, "--lead", "lead_s", "s", summary, default=DEFAULT_LEAD_S)
    flags.add_radar(parser, defaults="the preset's")
    group = flags.add_scene(parser, "simulated radio")
    group.add_argument("--simulate", action="store_true", help="use no hardware")
    group.add_argument(
        "--fault",
        action="append",
        type=_fault,
        default=[],
        metavar="NAME[=VALUE]",
        help=", ".join(_FAULTS),
    )


def faults(options: flags.Options) -> Faults:
    return Faults(**dict(options.fault))


def open_front_end(
    options: flags.Options,
    default_scene: tuple[Target, ...],
    calibration: Calibration | None = None,
) -> usrp_radar:
    device: Any = options.args
    if options.simulate:
        device = SimulatedRadio(flags.scene(options, default_scene), faults(options), options.seed)
    elif options.fault or options.target or options.empty:
        raise ScefmError(
            "--fault, --target and --empty are for the simulated radio; add --simulate"
        )
    passed = (
        "preset",
        "tx_gain_db",
        "rx_gain_db",
        "amplitude",
        "tx_antenna",
        "rx_antenna",
        "lead_s",
    )
    settings = {name: getattr(options, name) for name in passed}
    return usrp_radar(
        _radar(options), options.frequency_hz, device, calibration=calibration, **settings
    )


def _radar(options: flags.Options) -> Radar:
    preset = preset_named(options.preset or _DEFAULT_PRESET)
    rate_hz = preset.rate_hz if options.rate_hz is None else positive("the rate", options.rate_hz)
    given = preset.radar_fields(rate_hz) | flags.radar_fields(options)
    decimate = getattr(options, "decimate", None)
    if options.eta is None:
        pri_s = positive("the PRI", given["pri_s"])
        pri_samples = samples_in_pri(pri_s, rate_hz, "radio's rate", limits.MAX_TX_PRI_SAMPLES)
        decimation = checked_decimation(
            DEFAULT_DECIMATION if decimate is None else decimate, pri_samples
        )
        given["eta"] = rate_hz / decimation / (2 * positive("the bandwidth", given["bandwidth_hz"]))
    elif decimate is not None:
        raise ScefmError("--eta and --decimate both set the ADC's rate; give one of them")
    return Radar(**given)
