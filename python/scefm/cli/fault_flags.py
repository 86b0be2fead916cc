"""--fault, for `simulate` and the simulated radio."""

import argparse
from typing import Any

from ..errors import ScefmError
from ..simulation.faults import ANALOGUE, ORDINARY, Faults
from . import flags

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
    "ramp": ("ramp_s", 1e-6),
    "tuning-step": ("tuning_step_hz", 4.77),
    "no-timestamps": ("no_timestamps", True),
    "narrow-band": ("bandwidth_hz", 120e6),
    "slow-link": ("link_rate_hz", 30.72e6),
    "slow-clock": ("clock_limit_hz", 250e6),
    "path-loss": ("path_loss_db", 30.0),
    "long-queue": ("queue_s", 0.26),
    "lost-packets": ("lost_packets_per_s", 5.0),
    "lost-events": ("lost_events_share", 0.5),
    "clock-cycle": ("cycle_samples", 4),
    "rx-image": ("rx_image_dbc", -35.0),
    "tx-image": ("tx_image_dbc", -40.0),
    "phase-noise": ("phase_noise_deg", 1.0),
    "hum": ("hum_dbc", -50.0),
    "shaking-mast": ("mast_shake_m", 0.5e-3),
    "tx-noise": ("tx_noise_dbc", -40.0),
    "lo-leak": ("lo_leak_dbc", -35.0),
    "spurs": ("spurs_db", 0.0),
    "compression": ("compression_db", 0.1),
    "switch": ("switch_loss_db", 30.0),
    "switch-spike": ("switch_spike_db", 40.0),
    "channel-gain": ("channel_gain_db", -1.5),
    "channel-phase": ("channel_phase_rad", 2.0),
    "channel-delay": ("channel_delay_samples", 0.3),
    "leakage-angle": ("leakage_angle_deg", 30.0),
    "dead-channel": ("dead_channel", 1),
}
_ORDINARY = "ordinary"
_UNITS = {"hz": "Hz", "db": "dB", "dbc": "dB", "m": "m"}  # By the end of a field's name.


def _fault(text: str) -> tuple[str, float | bool]:
    if text == _ORDINARY:
        return _ORDINARY, True
    name, _, value = text.partition("=")
    if name not in _FAULTS or (value and isinstance(_FAULTS[name][1], bool)):
        raise argparse.ArgumentTypeError(
            f"{text!r:.40} is none of {_ORDINARY}, {', '.join(_FAULTS)}"
        )
    field, default = _FAULTS[name]
    unit = _UNITS.get(field.rpartition("_")[2], "s" if name in ("ramp", "long-queue") else "")
    return field, flags.number(unit)(value) if value else default


def add_argument(group: Any, analogue_only: bool = False) -> None:
    names = [name for name, (field, _) in _FAULTS.items() if field in ANALOGUE or not analogue_only]
    group.add_argument(
        "--fault",
        action="append",
        type=_fault,
        default=[],
        metavar="NAME[=VALUE]",
        help=f"{_ORDINARY} (those of an uncalibrated radio), {', '.join(names)}",
    )


def faults(options: flags.Options) -> Faults:
    """One that is named wins over an ordinary radio's, wherever it stands."""
    given: dict[str, Any] = dict(options.fault)
    if options.antennas_m is None and any(field.startswith("channel_") for field in given):
        raise ScefmError("channels differ only where there are several; add --antennas")
    return Faults(**(ORDINARY if given.pop(_ORDINARY, False) else {}) | given)
